//! Between Arrow batches and rows of [`Value`]s, a column at a time.

mod read;
mod write;

pub use read::{read_column, read_rows};
pub use write::{write_column, write_rows};

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::{Row, StructType, Value};

    #[test]
    fn every_type_survives_a_round_trip() {
        let schema = StructType::parse(
            "a boolean, b tinyint, c smallint, d int, e bigint, f float, g double, h decimal(5,2), i string, \
             j binary, k date, l timestamp, m timestamp_ntz, n array<string>, o map<string,int>, p struct<x:int>, \
             q void",
        )
        .unwrap();
        let full = [
            true.into(),
            Value::Byte(1),
            Value::Short(2),
            3.into(),
            Value::Long(4),
            Value::Float(0.5),
            0.25.into(),
            Value::Decimal(Rc::new("-1.50".parse().unwrap())),
            "é".into(),
            Value::Binary([0, 255].into()),
            Value::Date(-1),
            Value::Timestamp(7),
            Value::LocalTimestamp(8),
            Value::seq(["x".into(), Value::Null]),
            Value::Map([("k".into(), 1.into())].into()),
            Row::new(None, [9.into()]).into(),
            Value::Null,
        ];
        let rows = [Row::new(None, vec![Value::Null; full.len()]), Row::new(None, full)];
        let batch = write_rows(&rows, &schema).unwrap();
        assert_eq!(read_rows(&batch, &schema).unwrap(), rows);
        assert_eq!(read_rows(&batch.slice(1, 1), &schema).unwrap(), rows[1..]);
    }

    #[test]
    fn a_misfit_names_its_field() {
        let schema = StructType::parse("id int not null").unwrap();
        let message = |value: Value| write_rows(&[Row::new(None, [value])], &schema).unwrap_err().message;
        assert_eq!(message("7".into()), "field `id`: java.lang.String is not a value of type int");
        assert_eq!(message(Value::Long(1 << 40)), "field `id`: java.lang.Long is not a value of type int");
        assert_eq!(message(Value::Null), "field `id` cannot be null");
    }
}
