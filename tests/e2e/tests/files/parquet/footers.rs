//! Footers with mistakes that other readers bear, and damage that none may.

use stepwell_tests::*;

use super::{Table, peer};

#[test]
fn the_mistakes_of_known_writers_lose_no_row() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        for path, total in [("zero", b"\x00"), ("too-many", b"\x20")]:
            write(path, {"n": [7, 8, 9]}, rows_in_group=2)
            patch(path, b"\x16\x06\x19\x2c", b"\x16" + total + b"\x19\x2c")
            assert pq.read_metadata(path).num_rows != 3

        # Adds Thrift field 11 (dictionary_page_offset) between 9 (data_page_offset) and 12 (statistics).
        write("dictionary", {"n": [7, 8, 9]}, use_dictionary=False)
        patch("dictionary", b"\x26\x08\x3c", b"\x26\x08\x26\x00\x1c")
        assert pq.read_metadata("dictionary").row_group(0).column(0).dictionary_page_offset == 0

        # Adds a list of structs as field 15, which is a number in today's format, and then goes back to field 12.
        write("private", {"n": [7, 8, 9]}, use_dictionary=False)
        patch("private", b"\x26\x08\x3c", b"\x26\x08" + b"\x69\x1c\x15\x02\x18\x01x\x00" + b"\x0c\x18")
        assert pq.read_table("private").num_rows == 3
        "#,
    );
    for path in ["zero", "too-many", "dictionary", "private"] {
        Table::new(&scratch, path).answers(&[
            ("select n from t", "7; 8; 9"),
            ("select n from t where n > 7", "8; 9"),
            ("select count(*), max(n) from t", "3|9"),
        ]);
    }
}

#[test]
fn damage_is_an_error_that_names_the_file() {
    let scratch = Scratch::new();
    peer(
        &scratch,
        r#"
        for path in ["in/good.parquet", "in/bad.parquet"]:
            write(path, {"n": [1, 1000, 5000]}, write_page_checksum=True, compression="none", use_dictionary=False)
        damage("in/bad.parquet", 0)

        write("negative.parquet", {"n": [7, 8, 9]}, use_dictionary=False)
        patch("negative.parquet", b"\x26\x08\x3c", b"\x26\x07\x3c")
        Path("cut.parquet").write_bytes(Path("in/good.parquet").read_bytes()[:-20])
        "#,
    );
    Table::new(&scratch, "in/good.parquet").answers(&[("select sum(n) from t", "6001")]);
    Table::new(&scratch, "in")
        .refuses("select sum(n) from t", &["cannot read /", "in/bad.parquet: Page CRC checksum mismatch"]);
    Table::new(&scratch, "negative.parquet").refuses("select n from t", &["negative.parquet", "outside the file"]);
    Table::new(&scratch, "cut.parquet").refuses("select n from t", &["cut.parquet as Parquet"]);
}
