//! The ways in which a command ends badly.

use parking_lot::Mutex;
use stepwell_connector::journal;
use stepwell_flow::Diagnostic;

use crate::console;

#[derive(Debug)]
pub enum Exit {
    /// The run began and failed.
    Failed(Vec<String>),
    /// The application or the call is wrong, and nothing ran.
    Invalid(Vec<Diagnostic>),
    /// The number of the signal that ended the run.
    Interrupted(i32),
}

impl Exit {
    pub fn failed(message: impl ToString) -> Self {
        Self::Failed(vec![message.to_string()])
    }

    pub fn invalid(message: impl ToString) -> Self {
        Diagnostic::error(message.to_string()).into()
    }

    /// Ends the process from any thread, without waiting for its work to stop.
    pub fn at_once(reason: &str) -> ! {
        let consequence = "the process ends at once, and may leave the staging folder of an unfinished write";
        Self::Failed(vec![reason.to_owned(), consequence.to_owned()]).leave()
    }

    /// Tells the user why, and what the run has changed. Then ends the process.
    pub fn leave(self) -> ! {
        // The thread that watches for signals may come here too, and only one of the two may speak.
        static LEAVING: Mutex<()> = Mutex::new(());
        let _alone = LEAVING.lock();
        journal::stop_changes();
        let changes = journal::lines();
        let status = match self {
            Self::Failed(messages) => {
                messages.iter().for_each(|message| console::error(message));
                1
            }
            Self::Invalid(diagnostics) => {
                diagnostics.iter().for_each(console::diagnostic);
                2
            }
            Self::Interrupted(signal) => {
                let state = if changes.is_empty() { "; no output was changed" } else { "" };
                console::error(&format!("the run was cancelled{state}"));
                128 + signal
            }
        };
        if !changes.is_empty() {
            console::error(&format!("before it stopped, the run\n  {}", changes.join("\n  ")));
        }
        std::process::exit(status)
    }
}

impl From<Diagnostic> for Exit {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Invalid(vec![diagnostic])
    }
}
