//! The names that some of DataSteps had when they were part of TransformationSteps.

use stepwell_sdk::__private::{Step, StepDefinition};

use super::data;

macro_rules! older_names {
    ($($older:ident: $function:literal => $current:ty),* $(,)?) => {$(
        pub struct $older;

        impl $older {
            pub const STEP: StepDefinition = StepDefinition {
                name: concat!("TransformationSteps.", $function),
                describe: |namespace| Step {
                    name: Self::STEP.name.into(),
                    doc: format!("An older name for `{}`.", <$current>::STEP.name),
                    ..(<$current>::STEP.describe)(namespace)
                },
                ..<$current>::STEP
            };
        }
    )*};
}

older_names! {
    AddStaticColumn: "addStaticColumnToDataFrame" => data::add_static_column,
    AddUniqueId: "addUniqueIdToDataFrame" => data::add_unique_id,
    ApplyFilter: "applyFilter" => data::apply_filter,
    GroupBy: "groupBy" => data::group_by,
    Join: "join" => data::join,
    Union: "union" => data::union,
}
