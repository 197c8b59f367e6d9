//! `stepwell init`: a small application, with data and a test.

use std::path::Path;

use super::new::write_project;
use crate::exit::Exit;
use crate::print;

const FILES: [(&str, &str); 4] = [
    ("application.json", include_str!("application.json")),
    ("data/orders.csv", include_str!("data/orders.csv")),
    ("tests/revenue.test.json", include_str!("tests/revenue.test.json")),
    (".gitignore", "/out\n"),
];

pub fn create(folder: &Path) -> Result<(), Exit> {
    write_project(folder, FILES.map(|(path, text)| (path.to_owned(), text.to_owned())))?;
    let folder = folder.display();
    print::text(&format!(
        "Created {folder}. To run it and test it:\n\n  cd {folder}\n  stepwell run application.json --print @REVENUE\n  stepwell test"
    ))
}
