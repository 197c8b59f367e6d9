//! The host side of `wit/`, and its plain types as the providers spell them.

use stepwell_frames as engine;

#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
mod generated {
    wasmtime::component::bindgen!({
        path: "../../wit",
        inline: "
            package stepwell:host;
            world served {
                include stepwell:plugin/plugin@1.1.0;
                import stepwell:plugin/http-failures@1.1.0;
            }",
        world: "stepwell:host/served",
        imports: { default: trappable },
    });
}

/// The export that a package may leave out.
#[allow(clippy::all, clippy::panic, clippy::unwrap_used, reason = "generated")]
mod optional {
    wasmtime::component::bindgen!({
        path: "../../wit",
        world: "formats-export",
        with: { "stepwell:plugin/batches": super::generated::stepwell::plugin::batches },
    });
}

pub(crate) use generated::exports::stepwell::plugin::steps;
pub(crate) use generated::stepwell::plugin::columns as layouts;
pub(crate) use generated::stepwell::plugin::{
    batches, catalog, connectors, context, files, frames, http_failures, partition, stores, values,
};
pub(crate) use generated::{Served, ServedIndices, stepwell::plugin::streams};
pub(crate) use optional::exports::stepwell::plugin::formats;
pub(crate) use optional::{FormatsExport, FormatsExportIndices};

macro_rules! same_variants {
    ($source:ty => $target:ty { $($variant:ident $(($field:ident))?),* }) => {
        impl From<$source> for $target {
            fn from(source: $source) -> Self {
                type Source = $source;
                match source {
                    $(Source::$variant $(($field))? => Self::$variant $(($field))?,)*
                }
            }
        }
    };
}

same_variants!(batches::Encoding => engine::Encoding { Arrow, JsonRows });
same_variants!(connectors::Purpose => stepwell_connector::Purpose { Read, Write });
same_variants!(engine::TableKind => catalog::TableKind { Managed, External, View, TemporaryView });
same_variants!(frames::Syntax => engine::Syntax { Query, Expression });
same_variants!(frames::Grouping => engine::Grouping { Plain, Rollup, Cube });
same_variants!(frames::JoinCondition => engine::JoinCondition { Always, On(condition), Using(columns) });
same_variants!(frames::SetOperation => engine::SetOperation {
    UnionAll, UnionByName, UnionByNameFillMissing, Intersect, IntersectAll, Except, ExceptAll
});
same_variants!(streams::Request => engine::stream::Request { CatchUp, Drain, Stop });
same_variants!(steps::Stop => stepwell_flow::Stop { Error(message), Pause(message), Skip(message) });

impl From<engine::Column> for batches::Column {
    fn from(column: engine::Column) -> Self {
        Self { name: column.name, data_type: column.data_type, nullable: column.nullable }
    }
}

pub(crate) fn columns(schema: &arrow::datatypes::Schema) -> Vec<batches::Column> {
    engine::convert::columns(schema).into_iter().map(Into::into).collect()
}

impl TryFrom<frames::Destination> for stepwell_connector::Destination {
    type Error = engine::Error;

    fn try_from(given: frames::Destination) -> engine::Result<Self> {
        let frames::Destination { format, path, mode, partition_by, options } = given;
        Ok(Self { format, path, mode: stepwell_connector::SaveMode::parse(&mode)?, partition_by, options })
    }
}

impl From<stepwell_files::Entry> for files::Entry {
    fn from(entry: stepwell_files::Entry) -> Self {
        Self { path: entry.path, size: entry.size, is_directory: entry.is_directory }
    }
}
