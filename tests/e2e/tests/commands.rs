//! The commands of every day: `sql`, `init`, `test`, `schema` and `--print`.

#[path = "commands/first_steps.rs"]
mod first_steps;
#[path = "commands/sql.rs"]
mod sql;
#[path = "commands/test.rs"]
mod test;
