//! Older names: some of DataSteps were part of TransformationSteps, and CatalogSteps was HiveSteps.

use stepwell_sdk::__private::{Step, StepDefinition};

use super::{catalog, data};

macro_rules! older_name {
    ($name:literal, $older:ident => $current:ty) => {
        pub struct $older;

        impl $older {
            pub const STEP: StepDefinition = StepDefinition {
                name: $name,
                describe: |namespace| Step {
                    name: Self::STEP.name.into(),
                    doc: format!("An older name for `{}`.", <$current>::STEP.name),
                    ..(<$current>::STEP.describe)(namespace)
                },
                ..<$current>::STEP
            };
        }
    };
}

older_name!("TransformationSteps.addStaticColumnToDataFrame", AddStaticColumn => data::add_static_column);
older_name!("TransformationSteps.addUniqueIdToDataFrame", AddUniqueId => data::add_unique_id);
older_name!("TransformationSteps.applyFilter", ApplyFilter => data::apply_filter);
older_name!("TransformationSteps.groupBy", GroupBy => data::group_by);
older_name!("TransformationSteps.join", Join => data::join);
older_name!("TransformationSteps.union", Union => data::union);
older_name!("HiveSteps.createTable", HiveCreateTable => catalog::create_table);
older_name!("HiveSteps.databaseExists", HiveDatabaseExists => catalog::database_exists);
older_name!("HiveSteps.drop", HiveDrop => catalog::drop_object);
older_name!("HiveSteps.readDataFrame", HiveRead => catalog::read);
older_name!("HiveSteps.setCurrentDatabase", HiveSetCurrentDatabase => catalog::set_current_database);
older_name!("HiveSteps.tableExists", HiveTableExists => catalog::table_exists);
older_name!("HiveSteps.writeDataFrame", HiveWrite => catalog::write);
