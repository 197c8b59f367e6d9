//! Results as JUnit XML, which CI services show.

use super::{TestResult, Verdict};
use crate::report::escape;

pub(super) fn xml(results: &[TestResult]) -> String {
    let mut xml =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"stepwell\" {}>\n", totals(results));
    for suite in results.chunk_by(|a, b| a.file == b.file) {
        let file = escape(&suite[0].file);
        xml += &format!("  <testsuite name=\"{file}\" {}>\n", totals(suite));
        for TestResult { name, duration, verdict, .. } in suite {
            let (name, seconds) = (escape(name), duration.as_secs_f64());
            xml += &format!("    <testcase classname=\"{file}\" name=\"{name}\" time=\"{seconds:.3}\"");
            xml += &match verdict {
                Verdict::Passed => "/>\n".to_owned(),
                Verdict::Failed(why) => problem("failure", why),
                Verdict::Invalid(why) => problem("error", why),
            };
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn problem(element: &str, why: &str) -> String {
    let summary = escape(why.lines().next().unwrap_or_default());
    format!(">\n      <{element} message=\"{summary}\">{}</{element}>\n    </testcase>\n", escape(why))
}

fn totals(results: &[TestResult]) -> String {
    let failures = results.iter().filter(|result| matches!(result.verdict, Verdict::Failed(_))).count();
    let errors = results.iter().filter(|result| matches!(result.verdict, Verdict::Invalid(_))).count();
    let seconds: f64 = results.iter().map(|result| result.duration.as_secs_f64()).sum();
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"{errors}\" time=\"{seconds:.3}\"", results.len())
}
