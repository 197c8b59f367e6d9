//! `Schema`, `Schema.Field` and `Schema.Type` as a script sees them.

use std::rc::Rc;

use serde_json::{Value as Json, json};
use stepwell_scala_lang::{Call, Native, Outcome, SeqKind, Signal, Value, Vm};

use super::Schema;

pub struct SchemaObject(pub Rc<Schema>);

fn is_simple(kind: &str) -> bool {
    !matches!(kind, "array" | "map" | "record" | "union" | "enum")
}

/// A `Schema.Type` or a `Schema.LogicalType`, from Avro's name for it.
fn constant(name: &str) -> Value {
    Value::native(Constant(name.to_uppercase().replace('-', "_")))
}

impl Native for SchemaObject {
    fn class(&self) -> &str {
        "Schema"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        let schema = &self.0;
        let field = |(name, schema): &(Rc<str>, Rc<Schema>)| Value::native(Field(name.clone(), schema.clone()));
        let part = |kind: &str, index: usize| {
            schema.parts.get(index).filter(|_| *schema.kind == *kind).map_or(Value::Null, Schema::value)
        };
        let is_nullable = &*schema.kind == "union" && schema.is_nullable();
        Ok(match (call.name, call.arguments) {
            ("getFields", []) if &*schema.kind == "record" => {
                SeqKind::JavaList.of(schema.fields.iter().map(field).collect::<Vec<_>>())
            }
            ("getFields", []) => Value::Null,
            ("getField", [name]) => {
                schema.index_of(name.str()?).map_or(Value::Null, |index| field(&schema.fields[index]))
            }
            ("getType", []) => constant(&schema.kind),
            ("getLogicalType", []) => {
                if schema.logical.is_empty() {
                    Value::Null
                } else {
                    constant(&schema.logical)
                }
            }
            ("getRecordName", []) => schema.json["name"].as_str().map_or(Value::Null, Value::from),
            ("getPrecision", []) => Value::Int(schema.json["precision"].as_i64().unwrap_or(0) as i32),
            ("getScale", []) => Value::Int(schema.json["scale"].as_i64().unwrap_or(0) as i32),
            ("isNullable", []) => is_nullable.into(),
            ("isNullableSimple", []) => (is_nullable && is_simple(&schema.non_nullable().kind)).into(),
            ("isSimpleOrNullableSimple", []) => is_simple(&schema.non_nullable().kind).into(),
            ("getNonNullable", []) if is_nullable => schema.non_nullable().value(),
            ("getNonNullable", []) => {
                return Err(Signal::throw("IllegalStateException", "the schema is not a union with null"));
            }
            ("getComponentSchema", []) => part("array", 0),
            ("getMapSchema", []) => Value::pair(part("map", 0), part("map", 1)),
            ("getUnionSchemas", []) => {
                SeqKind::JavaList.of((0..schema.parts.len()).map(|index| part("union", index)).collect::<Vec<_>>())
            }
            _ => return Err(Signal::Absent),
        })
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Ok(self.0.json.to_string())
    }

    fn save(&self) -> Option<Value> {
        Some(self.0.save())
    }

    fn equals(&self, other: &dyn Native) -> bool {
        (other as &dyn std::any::Any).downcast_ref::<Self>().is_some_and(|other| self.0.json == other.0.json)
    }

    fn hash_code(&self) -> i32 {
        Value::Str(self.0.kind.clone()).hash_code()
    }
}

struct Field(Rc<str>, Rc<Schema>);

impl Native for Field {
    fn class(&self) -> &str {
        "SchemaField"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match (call.name, call.arguments) {
            ("getName", []) => Ok(self.0.clone().into()),
            ("getSchema", []) => Ok(self.1.value()),
            _ => Err(Signal::Absent),
        }
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Ok(format!("{{name: {}, schema: {}}}", self.0, self.1.json))
    }

    fn save(&self) -> Option<Value> {
        Some(Value::pair(self.0.clone().into(), self.1.save()))
    }
}

struct Constant(String);

impl Native for Constant {
    fn class(&self) -> &str {
        "SchemaType"
    }

    fn call(&self, _: &mut Vm, _: &Value, call: Call<'_>) -> Outcome {
        match call.name {
            "name" => Ok(self.0.as_str().into()),
            "isSimpleType" => Ok(is_simple(&self.0.to_lowercase()).into()),
            _ => Err(Signal::Absent),
        }
    }

    fn show(&self, _: &mut Vm) -> Outcome<String> {
        Ok(self.0.clone())
    }

    fn save(&self) -> Option<Value> {
        Some(self.0.as_str().into())
    }
}

pub fn restore(class: &str, saved: &Value) -> Outcome {
    match class {
        "Schema" => Ok(Schema::restore(saved)?.value()),
        "SchemaField" => saved
            .as_pair()
            .and_then(|(name, schema)| Ok(Value::native(Field(name.str()?.into(), Schema::restore(schema)?)))),
        _ => Ok(constant(saved.str()?)),
    }
}

pub fn call_static(vm: &mut Vm, class: &str, call: Call<'_>) -> Outcome {
    let json_of = |value: &Value| Schema::of(value).map(|schema| schema.json.clone());
    let mut listed =
        |values: &[Value]| if let [all @ Value::Seq(_)] = values { vm.items(all) } else { Ok(values.into()) };
    let json = match (class, call.name, call.arguments) {
        ("SchemaType" | "LogicalType", name, []) => return Ok(constant(name)),
        ("SchemaField", "of", [name, schema]) => {
            return Ok(Value::native(Field(name.str()?.into(), Schema::of(schema)?)));
        }
        (_, "parseJson", [text @ Value::Str(_)]) => return Ok(Schema::restore(text)?.value()),
        (_, "of", [kind]) if let Some(Constant(name)) = kind.downcast() => {
            match name.to_lowercase().replace('_', "-") {
                logical if logical == "date" => json!({"type": "int", "logicalType": logical}),
                logical if logical == "datetime" => json!({"type": "string", "logicalType": logical}),
                logical if logical.starts_with("time") => json!({"type": "long", "logicalType": logical}),
                plain => json!(plain),
            }
        }
        (_, "nullableOf", [schema]) => json!([json_of(schema)?, "null"]),
        (_, "arrayOf", [element]) => json!({"type": "array", "items": json_of(element)?}),
        (_, "mapOf", [key, value]) => json!({"type": "map", "keys": json_of(key)?, "values": json_of(value)?}),
        (_, "unionOf", members) => listed(members)?.iter().map(json_of).collect::<Outcome<Json>>()?,
        (_, "decimalOf", [precision, scale @ ..]) => {
            json!({"type": "bytes", "logicalType": "decimal", "precision": precision.int()?, "scale": scale.first().map_or(Ok(0), Value::int)?})
        }
        (_, "recordOf", [name, fields @ ..]) => {
            let field = |value: &Value| {
                let Field(name, schema) = value.downcast().ok_or_else(|| Signal::mismatch("a Schema.Field", value))?;
                Ok(json!({"name": **name, "type": schema.json}))
            };
            json!({"type": "record", "name": name.str()?, "fields": listed(fields)?.iter().map(field).collect::<Outcome<Json>>()?})
        }
        _ => return Err(Signal::Absent),
    };
    Ok(Rc::new(Schema::from_json(&json).map_err(|message| Signal::throw("IllegalArgumentException", message))?).value())
}
