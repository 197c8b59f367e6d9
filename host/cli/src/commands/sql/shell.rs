//! The interactive shell, with history and completion.

use std::collections::BTreeSet;
use std::path::PathBuf;

use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::session::{SqlSession, columns_of};
use super::{show, statements};
use crate::console::{self, redact};
use crate::exit::Exit;
use crate::{arguments, print};

const GREETING: &str = "End a statement with ;  Tab completes, Ctrl-C stops a query, and Ctrl-D leaves.";
const KEYWORDS: &str = "ALL AND AS ASC BETWEEN BY CACHE CASE CREATE CROSS DESC DISTINCT DROP ELSE END EXCEPT EXISTS \
    FROM FULL GROUP HAVING INNER INTERSECT INTERVAL JOIN LATERAL LEFT LIKE LIMIT NOT NULL ORDER OVER PARTITION PIVOT \
    REPLACE RIGHT SELECT TEMPORARY THEN UNION USING VALUES VIEW WHEN WHERE WINDOW WITH";

pub(super) fn run(options: &arguments::Sql) -> Result<(), Exit> {
    let failed = |error: ReadlineError| Exit::failed(format!("cannot use the terminal: {error}"));
    let mut shell = Shell { session: SqlSession::open(options)?, options, definitions: Vec::new() };
    let config = Config::builder().completion_type(CompletionType::List).build();
    let mut editor = Editor::<Words, FileHistory>::with_config(config).map_err(failed)?;
    let history = history_file();
    // History is a convenience, so the shell works without it.
    let _ = history.as_ref().map(|path| editor.load_history(path));
    print::text(GREETING)?;
    loop {
        editor.set_helper(Some(Words::of(&shell.session)));
        let text = match editor.readline("sql> ") {
            Ok(text) if is_farewell(&text) => return Ok(()),
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(failed(error)),
        };
        let _ = editor.add_history_entry(redact(&text));
        let _ = history.as_ref().map(|path| editor.append_history(path));
        let outcome = statements::all(&text).into_iter().try_for_each(|statement| shell.execute(statement));
        match shell.session.job.engine.interruption().map_or(outcome, Err) {
            Ok(()) => {}
            Err(Exit::Interrupted(libc::SIGINT)) => shell = shell.reopened()?,
            Err(other @ Exit::Interrupted(_)) => return Err(other),
            Err(Exit::Failed(messages)) => messages.iter().for_each(|message| console::error(message)),
            Err(Exit::Invalid(diagnostics)) => diagnostics.iter().for_each(console::diagnostic),
        }
    }
}

fn history_file() -> Option<PathBuf> {
    let folder = dirs::state_dir().or_else(dirs::data_local_dir)?.join("stepwell");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("sql-history"))
}

fn is_farewell(text: &str) -> bool {
    ["exit", "quit", "\\q"].contains(&text.trim().trim_end_matches(';').to_lowercase().as_str())
}

struct Shell<'a> {
    session: SqlSession,
    options: &'a arguments::Sql,
    /// The statements that have made, cached or dropped views.
    definitions: Vec<String>,
}

impl Shell<'_> {
    fn execute(&mut self, statement: &str) -> Result<(), Exit> {
        let result = self.session.query(statement)?;
        let columns = columns_of(&result);
        if columns.is_empty() {
            self.definitions.push(statement.to_owned());
        }
        self.session.names.extend(columns);
        show(&result, &self.session, self.options)
    }

    /// Ctrl-C cancels a whole session, so the shell goes on in a new one with the same views.
    fn reopened(self) -> Result<Self, Exit> {
        let Self { session, options, definitions } = self;
        drop(session);
        let session = SqlSession::open(options)?;
        for statement in &definitions {
            session.query(statement)?;
        }
        print::text("cancelled")?;
        Ok(Self { session, options, definitions })
    }
}

/// What Tab offers: tables, columns, functions and keywords.
struct Words(BTreeSet<String>);

impl Words {
    fn of(session: &SqlSession) -> Self {
        let (engine, operator) = (&session.job.session, crate::job::operator());
        let mut words: BTreeSet<_> = session.names.iter().cloned().collect();
        words.extend(engine.view_names(&operator));
        words.extend(engine.function_names(&operator));
        words.extend(KEYWORDS.split_whitespace().map(str::to_owned));
        words.retain(|word| word.chars().all(is_word_character));
        Self(words)
    }
}

fn is_word_character(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl Completer for Words {
    type Candidate = String;

    fn complete(&self, line: &str, position: usize, _: &Context<'_>) -> rustyline::Result<(usize, Vec<String>)> {
        let before = line.get(..position).unwrap_or_default();
        let start = before.trim_end_matches(is_word_character).len();
        let typed = &before[start..];
        // SQL ignores case, so a word keeps the letters that were typed.
        let completed = |word: &String| {
            let (beginning, rest) = word.split_at_checked(typed.len())?;
            let rest = if typed.chars().any(char::is_uppercase) { rest.to_owned() } else { rest.to_lowercase() };
            (beginning.to_lowercase() == typed.to_lowercase()).then(|| format!("{typed}{rest}"))
        };
        let found: BTreeSet<_> = self.0.iter().filter_map(completed).collect();
        Ok((start, found.into_iter().collect()))
    }
}

impl Validator for Words {
    /// Enter starts another line until the statement has its `;`.
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_whole = is_farewell(context.input()) || statements::split(context.input()).1.is_none();
        Ok(if is_whole { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl Hinter for Words {
    type Hint = String;
}

impl Highlighter for Words {}

impl Helper for Words {}
