//! What binders ask of arguments that hold other values.

use arrow::datatypes::DataType;
use datafusion::logical_expr::{Expr, lit, when};
use stepwell_spark_core::{Call, Result, Typed, invalid, types};

/// How two types meet, as one of the rules in [`coerce`](stepwell_spark_core::coerce).
pub type Meet = fn(&DataType, &DataType) -> Option<DataType>;

pub trait Arguments {
    /// An argument that must be an array, and the type of its elements.
    fn array(&self, index: usize) -> Result<(Typed, DataType)>;

    /// As [`Self::array`], for the functions that also take a bare `NULL`.
    fn array_or_null(&self, index: usize) -> Result<(Typed, DataType)>;

    /// An argument that must be a map, and the types of its keys and values.
    fn map(&self, index: usize) -> Result<(Typed, DataType, DataType)>;

    /// The first argument, an array, and the one at `index`, cast so that it has the type of the elements.
    fn array_and_element(&self, index: usize, meet: Meet) -> Result<(Typed, Typed)>;

    /// The first argument, a map, and the second, cast so that it has the type of the keys.
    fn map_and_key(&self, meet: Meet) -> Result<(Typed, Typed)>;

    /// An argument that must be an int or a narrower integer, as an int.
    fn int(&self, index: usize) -> Result<Typed>;

    /// An argument that must be a string already, or a bare `NULL`.
    fn text(&self, index: usize) -> Result<Typed>;

    /// Fails unless values of the type can be compared.
    fn require_order(&self, data_type: &DataType) -> Result<()>;

    /// Applies the routine that has the name of the function.
    fn run(&self, args: Vec<Typed>, returns: DataType) -> Result<Typed>;
}

impl Arguments for Call<'_> {
    fn array(&self, index: usize) -> Result<(Typed, DataType)> {
        let array = self.arg(index)?;
        let element = types::element(&array.data_type).ok_or_else(|| self.wrong_type(index, "an array"))?.clone();
        Ok((array, element))
    }

    fn array_or_null(&self, index: usize) -> Result<(Typed, DataType)> {
        match self.arg(index)?.data_type {
            types::VOID => Ok((Typed::null(&types::array(types::VOID))?, types::VOID)),
            _ => self.array(index),
        }
    }

    fn map(&self, index: usize) -> Result<(Typed, DataType, DataType)> {
        let map = match self.arg(index)? {
            Typed { data_type: types::VOID, .. } => Typed::null(&types::map(types::VOID, types::VOID))?,
            other => other,
        };
        let (key, value) = types::entry(&map.data_type).ok_or_else(|| self.wrong_type(index, "a map"))?;
        let (key, value) = (key.clone(), value.clone());
        Ok((map, key, value))
    }

    fn array_and_element(&self, index: usize, meet: Meet) -> Result<(Typed, Typed)> {
        let ((array, element), value) = (self.array(0)?, self.arg(index)?);
        let wanted = || self.wrong_type(index, &format!("of the elements' type, {}", types::name(&element)));
        let common = meet(&element, &value.data_type).ok_or_else(wanted)?;
        Ok((self.cast(array, &types::array(common.clone()))?, self.cast(value, &common)?))
    }

    fn map_and_key(&self, meet: Meet) -> Result<(Typed, Typed)> {
        let ((map, key_type, value_type), key) = (self.map(0)?, self.arg(1)?);
        let wanted = || self.wrong_type(1, &format!("of the keys' type, {}", types::name(&key_type)));
        let common = meet(&key_type, &key.data_type).ok_or_else(wanted)?;
        Ok((self.cast(map, &types::map(common.clone(), value_type))?, self.cast(key, &common)?))
    }

    fn int(&self, index: usize) -> Result<Typed> {
        match self.arg(index)? {
            int @ Typed { data_type: types::BYTE | types::SHORT | types::INT, .. } => self.cast(int, &types::INT),
            _ => Err(self.wrong_type(index, "an int")),
        }
    }

    fn text(&self, index: usize) -> Result<Typed> {
        match self.arg(index)? {
            text @ Typed { data_type: types::STRING | types::VOID, .. } => self.cast(text, &types::STRING),
            _ => Err(self.wrong_type(index, "a string")),
        }
    }

    fn require_order(&self, data_type: &DataType) -> Result<()> {
        if types::is_orderable(data_type) {
            return Ok(());
        }
        Err(invalid!("{} cannot compare values of type {}", self.name, types::name(data_type)))
    }

    fn run(&self, args: Vec<Typed>, returns: DataType) -> Result<Typed> {
        self.routine(self.name, args, returns)
    }
}

/// `value` in the rows where none of `required` is null, and null in the others.
pub fn unless_null(required: &[Typed], value: Expr) -> Result<Expr> {
    let present = required.iter().map(|arg| arg.expr.clone().is_not_null()).reduce(Expr::and);
    Ok(when(present.unwrap_or(lit(true)), value).end()?)
}
