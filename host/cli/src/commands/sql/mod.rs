//! `stepwell sql`: queries over files, from the command line, standard input or a shell.

mod output;
mod session;
mod shell;
mod statements;
mod tables;

use std::io::{self, IsTerminal};

use stepwell_flow::Value;

use self::output::Output;
use self::session::SqlSession;
use crate::exit::Exit;
use crate::{arguments, print};

pub fn run(options: &arguments::Sql) -> Result<(), Exit> {
    let output = Output::new(options)?;
    let text = match &options.query {
        Some(query) => query.clone(),
        None if io::stdin().is_terminal() => return shell::run(options),
        None => io::read_to_string(io::stdin()).map_err(|error| Exit::invalid(format!("standard input: {error}")))?,
    };
    let statements = statements::all(text.trim_start_matches('\u{feff}'));
    let Some((last, earlier)) = statements.split_last() else { return Err(Exit::invalid("there is no query to run")) };

    let session = SqlSession::open(options)?;
    statements.iter().try_for_each(|statement| session.check(statement))?;
    for statement in earlier {
        show(&session.query(statement)?, &session, options)?;
    }
    let result = session.query(last)?;
    match output {
        Some(output) => output.write(result, &session),
        None => show(&result, &session, options),
    }
}

/// A statement that is no query, such as `CREATE TEMP VIEW`, shows nothing.
fn show(result: &Value, session: &SqlSession, options: &arguments::Sql) -> Result<(), Exit> {
    if session::columns_of(result).is_empty() {
        return Ok(());
    }
    let text = if options.json { print::as_json(result) } else { print::for_people(result, options.print_rows) };
    print::text(&text.map_err(|why| session.failure(why))?)
}
