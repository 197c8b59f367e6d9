//! PostgreSQL, MySQL, MariaDB and SQLite as the format `jdbc`, through native drivers.
//!
//! ```text
//! options -> Database --connect--> Session: postgres | mysql | sqlite
//!                                     ^
//!                       read, write and commands, which word their SQL in the database's Dialect
//! ```
//!
//! A `Database` is an address with its login. It travels in plans, and shows neither user nor password when printed.

mod commands;
mod connector;
mod database;
mod datum;
mod dialect;
mod mysql;
mod names;
mod postgres;
mod read;
mod session;
mod sqlite;
mod tls;
mod url;
mod values;
mod write;

pub use connector::JdbcConnector;
