//! PostgreSQL, MySQL, MariaDB and SQLite, by their JDBC addresses.
