//! ORC's types and Spark's.

use arrow::datatypes::{DataType, Fields};
use stepwell_error::{Result, bail};
use stepwell_spark_core::types;

use super::proto::{Attribute, Type, TypeKind};
use crate::formats::decoding::damaged;

/// Where Spark notes a type that it stores as an integer.
const SPARK_TYPE: &str = "spark.sql.catalyst.type";
const MOST_LEVELS: usize = 200;

/// A column of a file, with those inside it.
pub(super) struct StoredColumn {
    pub id: u32,
    /// The id of the last column inside it, or else its own.
    pub last_id: u32,
    pub kind: TypeKind,
    pub data_type: DataType,
    pub children: Vec<StoredColumn>,
}

impl StoredColumn {
    /// The struct that is a whole row.
    pub fn root(all: &[Type]) -> Result<Self> {
        let root = Self::at(all, 0, 0)?;
        if root.kind != TypeKind::Struct {
            bail!(Unsupported: "it holds values of the type {}, and not rows", types::name(&root.data_type));
        }
        Ok(root)
    }

    fn at(all: &[Type], id: u32, level: usize) -> Result<Self> {
        let malformed = || damaged("its types do not form a tree");
        let stored = all.get(id as usize).filter(|_| level <= MOST_LEVELS).ok_or_else(malformed)?;
        let Ok(kind) = TypeKind::try_from(stored.kind.unwrap_or_default()) else {
            bail!(Unsupported: "its ORC type number {} is not supported", stored.kind.unwrap_or_default());
        };
        let (mut children, mut last_id) = (Vec::new(), id);
        for child in &stored.subtypes {
            if *child != last_id + 1 {
                return Err(malformed());
            }
            let child = Self::at(all, *child, level + 1)?;
            last_id = child.last_id;
            children.push(child);
        }
        let data_type = spark_type(kind, stored, &children).ok_or_else(|| damaged("a type is malformed"))?;
        Ok(Self { id, last_id, kind, data_type, children })
    }

    /// Those of a struct or a union, one for each child.
    pub fn fields(&self) -> Fields {
        if let DataType::Struct(fields) = &self.data_type { fields.clone() } else { Fields::empty() }
    }
}

fn spark_type(kind: TypeKind, stored: &Type, children: &[StoredColumn]) -> Option<DataType> {
    let noted = stored.attributes.iter().find(|it| it.key() == SPARK_TYPE).map_or("", Attribute::value);
    let inner = children.iter().map(|child| child.data_type.clone());
    Some(match (kind, children) {
        (TypeKind::Boolean, []) => types::BOOLEAN,
        (TypeKind::Byte, []) => types::BYTE,
        (TypeKind::Short, []) => types::SHORT,
        (TypeKind::Int, []) if noted.starts_with("interval ") => types::YEAR_MONTH,
        (TypeKind::Int, []) => types::INT,
        (TypeKind::Long, []) if noted.starts_with("interval ") => types::DAY_TIME,
        (TypeKind::Long, []) if noted == "timestamp_ntz" => types::TIMESTAMP_NTZ,
        (TypeKind::Long, []) => types::LONG,
        (TypeKind::Float, []) => types::FLOAT,
        (TypeKind::Double, []) => types::DOUBLE,
        (TypeKind::String | TypeKind::Varchar | TypeKind::Char, []) => types::STRING,
        (TypeKind::Binary, []) => types::BINARY,
        (TypeKind::Date, []) => types::DATE,
        (TypeKind::Timestamp | TypeKind::Instant, []) => types::timestamp(),
        (TypeKind::Decimal, []) => match (stored.precision(), stored.scale()) {
            // The first Hive with ORC had decimals of any size.
            (0, _) => types::decimal(38, 10),
            (precision @ 1..=38, scale) if scale <= precision => types::decimal(precision as u8, scale as i8),
            _ => return None,
        },
        (TypeKind::List, [item]) => types::array(item.data_type.clone()),
        (TypeKind::Map, [key, value]) => types::map(key.data_type.clone(), value.data_type.clone()),
        (TypeKind::Struct, _) if stored.field_names.len() == children.len() => {
            types::structure(stored.field_names.iter().zip(inner))
        }
        (TypeKind::Union, _) => types::structure(inner.enumerate().map(|(at, member)| (format!("member{at}"), member))),
        _ => return None,
    })
}

/// The types of a file with these columns, as Spark writes them.
pub(super) fn stored_types(columns: &Fields) -> Result<Vec<Type>> {
    let field_names = columns.iter().map(|column| column.name().clone()).collect();
    let mut all = vec![Type { kind: Some(TypeKind::Struct.into()), field_names, ..Type::default() }];
    for column in columns {
        let Some(id) = push_type(column.data_type(), &mut all) else {
            let (name, data_type) = (column.name(), types::name(column.data_type()));
            bail!("ORC cannot hold the column {name}, of the type {data_type}; cast it");
        };
        all[0].subtypes.push(id);
    }
    Ok(all)
}

/// Adds the type and those inside it, and gives its id. `None` if ORC has no such type.
fn push_type(data_type: &DataType, all: &mut Vec<Type>) -> Option<u32> {
    let (mut stored, mut inner) = (Type::default(), Vec::new());
    let kind = match data_type {
        &types::BOOLEAN => TypeKind::Boolean,
        &types::BYTE => TypeKind::Byte,
        &types::SHORT => TypeKind::Short,
        &types::INT | &types::YEAR_MONTH => TypeKind::Int,
        &types::LONG | &types::DAY_TIME | &types::TIMESTAMP_NTZ => TypeKind::Long,
        &types::FLOAT => TypeKind::Float,
        &types::DOUBLE => TypeKind::Double,
        &types::STRING => TypeKind::String,
        &types::BINARY => TypeKind::Binary,
        &types::DATE => TypeKind::Date,
        DataType::Timestamp(..) => TypeKind::Timestamp,
        DataType::Decimal128(precision, scale) => {
            (stored.precision, stored.scale) = (Some((*precision).into()), Some(u32::try_from(*scale).ok()?));
            TypeKind::Decimal
        }
        DataType::List(item) => {
            inner.push(item.data_type());
            TypeKind::List
        }
        DataType::Struct(fields) if !fields.is_empty() => {
            stored.field_names = fields.iter().map(|field| field.name().clone()).collect();
            inner.extend(fields.iter().map(|field| field.data_type()));
            TypeKind::Struct
        }
        other => {
            inner.extend(<[&DataType; 2]>::from(types::entry(other)?));
            TypeKind::Map
        }
    };
    if types::is_interval(data_type) || *data_type == types::TIMESTAMP_NTZ {
        stored.attributes.push(Attribute { key: Some(SPARK_TYPE.to_owned()), value: Some(types::name(data_type)) });
    }
    let id = all.len();
    all.push(Type { kind: Some(kind.into()), ..stored });
    for child in inner {
        let child = push_type(child, all)?;
        all[id].subtypes.push(child);
    }
    Some(id as u32)
}
