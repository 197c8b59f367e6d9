//! The ways in which a command ends badly.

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
        std::process::exit(Self::Failed(vec![reason.to_owned(), consequence.to_owned()]).report())
    }

    /// Tells the user, and gives the exit status.
    pub fn report(self) -> i32 {
        match self {
            Self::Failed(messages) => {
                messages.iter().for_each(|message| console::error(message));
                1
            }
            Self::Invalid(diagnostics) => {
                diagnostics.iter().for_each(console::diagnostic);
                2
            }
            Self::Interrupted(signal) => {
                console::error("the run was cancelled; each output is either as it was or complete");
                128 + signal
            }
        }
    }
}

impl From<Diagnostic> for Exit {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Invalid(vec![diagnostic])
    }
}
