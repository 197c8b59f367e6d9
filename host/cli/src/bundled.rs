//! The packages inside the binary.

use stepwell_sandbox::Bundled;

macro_rules! bundled {
    ($name:literal, $objects:expr) => {
        Bundled {
            name: concat!("stepwell_", $name),
            wasm: include_bytes!(concat!(env!("STEPWELL_PACKAGES"), "/stepwell_", $name, ".wasm")),
            objects: $objects,
        }
    };
}

pub static PACKAGES: [Bundled; 5] = [
    bundled!("common", &[]),
    bundled!("javascript", &["JavascriptSteps"]),
    bundled!("orders", &["GroupingSteps", "InputOutputSteps", "MappingSteps", "SplitSteps"]),
    bundled!("query", &["QuerySteps"]),
    bundled!("scala", &["ScalaSteps", "SparkComputeSteps"]),
];
