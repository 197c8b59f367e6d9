//! Arrays and maps as ranges of a flat child array, and results as positions in such arrays.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, ListArray, MapArray, NullBufferBuilder, StructArray, UInt32Array, new_null_array,
};
use arrow::buffer::{NullBuffer, OffsetBuffer};
use arrow::compute::{interleave, take};
use arrow::datatypes::{DataType, Field};
use stepwell_spark_core::{Args, Result, invalid, types};

/// The most elements that the arrays of one batch may hold. Past it an error is kinder than running out of memory.
const MAX_ELEMENTS: usize = 1 << 28;

/// A column of any type with its nulls at hand. A constant's one value serves every row.
#[derive(Clone)]
pub struct Values {
    pub array: ArrayRef,
    nulls: Option<NullBuffer>,
}

impl Values {
    pub fn new(array: ArrayRef) -> Self {
        Self { nulls: array.logical_nulls(), array }
    }

    pub fn of(args: &Args, index: usize) -> Result<Self> {
        Ok(Self::new(args.raw(index)?.clone()))
    }

    #[inline]
    pub fn is_null(&self, position: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(position))
    }

    /// Where the value of `row` is, null or not.
    #[inline]
    pub fn position(&self, row: usize) -> usize {
        if self.array.len() == 1 { 0 } else { row }
    }

    /// Where the value of `row` is, unless it is null.
    #[inline]
    pub fn get(&self, row: usize) -> Option<usize> {
        Some(self.position(row)).filter(|&position| !self.is_null(position))
    }
}

/// A column of arrays, or of maps seen as arrays of entries.
pub struct Lists {
    rows: Values,
    offsets: OffsetBuffer<i32>,
    /// Only the part of the child array that the rows reach.
    pub elements: Values,
}

impl Lists {
    pub fn new(array: &ArrayRef) -> Result<Self> {
        let (offsets, child): (_, &dyn Array) = match (array.as_list_opt::<i32>(), array.as_map_opt()) {
            (Some(lists), _) => (lists.offsets(), lists.values()),
            (_, Some(maps)) => (maps.offsets(), maps.entries()),
            _ => return Err(invalid!("expected an array or a map, not {}", types::name(array.data_type()))),
        };
        let (start, end) = (offsets[0], offsets[offsets.len() - 1]);
        let offsets = match start {
            0 => offsets.clone(),
            _ => OffsetBuffer::new(offsets.iter().map(|offset| offset - start).collect()),
        };
        let elements = Values::new(child.slice(start as usize, (end - start) as usize));
        Ok(Self { rows: Values::new(array.clone()), offsets, elements })
    }

    pub fn of(args: &Args, index: usize) -> Result<Self> {
        Self::new(args.raw(index)?)
    }

    pub fn all(args: &Args) -> Result<Vec<Self>> {
        (0..args.len()).map(|index| Self::of(args, index)).collect()
    }

    /// The positions of a row's elements, unless the row is null.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Range<usize>> {
        self.rows.get(row).map(|row| self.offsets[row] as usize..self.offsets[row + 1] as usize)
    }

    pub fn child(&self) -> &ArrayRef {
        &self.elements.array
    }

    /// A field of elements that are structs. Of a map's entries, 0 is the keys and 1 the values.
    pub fn field(&self, index: usize) -> Result<ArrayRef> {
        struct_field(self.child(), index)
    }

    pub fn shape(&self) -> Shape {
        Shape { offsets: self.offsets.clone(), nulls: self.rows.nulls.clone() }
    }
}

/// How many elements each row has, and which rows are null.
pub struct Shape {
    pub offsets: OffsetBuffer<i32>,
    pub nulls: Option<NullBuffer>,
}

/// Adds a row's elements to those of the rows before it, or returns `None` for a null row.
pub type Fill<'a, T> = dyn FnMut(usize, &mut Vec<T>) -> Result<Option<()>> + 'a;

impl Shape {
    /// `fill` is as [`Fill`].
    pub fn build<T>(
        rows: usize,
        elements: &mut Vec<T>,
        mut fill: impl FnMut(usize, &mut Vec<T>) -> Result<Option<()>>,
    ) -> Result<Self> {
        let mut offsets = Vec::with_capacity(rows + 1);
        let mut nulls = NullBufferBuilder::new(rows);
        offsets.push(0);
        for row in 0..rows {
            let start = elements.len();
            let valid = fill(row, elements)?.is_some();
            if !valid {
                elements.truncate(start);
            }
            check_room(elements, 0)?;
            offsets.push(elements.len() as i32);
            nulls.append(valid);
        }
        Ok(Self { offsets: OffsetBuffer::new(offsets.into()), nulls: nulls.finish() })
    }

    pub fn lists(self, elements: ArrayRef) -> Result<ArrayRef> {
        let field = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(field, self.offsets, elements, self.nulls)?))
    }

    /// The keys must be distinct within a row, and not null.
    pub fn maps(self, keys: ArrayRef, values: ArrayRef) -> Result<ArrayRef> {
        let key = Arc::new(Field::new("key", keys.data_type().clone(), false));
        let value = Arc::new(Field::new("value", values.data_type().clone(), true));
        let entries = StructArray::try_new(vec![key, value].into(), vec![keys, values], None)?;
        let field = Arc::new(Field::new("entries", entries.data_type().clone(), false));
        Ok(Arc::new(MapArray::try_new(field, self.offsets, entries, self.nulls, false)?))
    }
}

/// Fails if `more` elements would not fit. Returns `more`.
pub fn check_room<T>(elements: &[T], more: usize) -> Result<usize> {
    if elements.len().saturating_add(more) > MAX_ELEMENTS {
        return Err(invalid!("the arrays of one batch of rows cannot hold more than {MAX_ELEMENTS} elements"));
    }
    Ok(more)
}

/// Which of several source arrays, and which position in it.
pub type Pick = (usize, usize);

/// Picks a null.
pub const NULL: Pick = (usize::MAX, 0);

pub fn from(source: usize, positions: impl IntoIterator<Item = usize>) -> impl Iterator<Item = Pick> {
    positions.into_iter().map(move |position| (source, position))
}

/// The picked values of `sources`, which are of one type.
pub fn copy(sources: &[&ArrayRef], picks: &[Pick]) -> Result<ArrayRef> {
    match sources {
        [] => Ok(new_null_array(&types::VOID, picks.len())),
        [only] => select(only, picks.iter().map(|&pick| (pick != NULL).then_some(pick.1))),
        [first, ..] => {
            let null = new_null_array(first.data_type(), 1);
            let arrays: Vec<&dyn Array> = sources.iter().copied().chain([&null]).map(AsRef::as_ref).collect();
            let picks: Vec<Pick> = picks.iter().map(|&(source, at)| (source.min(sources.len()), at)).collect();
            Ok(interleave(&arrays, &picks)?)
        }
    }
}

/// The values of `source` at `positions`.
pub fn select(source: &ArrayRef, positions: impl Iterator<Item = Option<usize>>) -> Result<ArrayRef> {
    let positions: UInt32Array = positions.map(|position| position.map(|position| position as u32)).collect();
    if positions.null_count() == positions.len() {
        return Ok(new_null_array(source.data_type(), positions.len()));
    }
    Ok(take(source, &positions, None)?)
}

/// Builds a column of arrays from what `fill` picks for each row.
pub fn gather(rows: usize, sources: &[&ArrayRef], fill: &mut Fill<Pick>) -> Result<ArrayRef> {
    let mut picks = Vec::new();
    Shape::build(rows, &mut picks, fill)?.lists(copy(sources, &picks)?)
}

/// Builds for each array of the first argument another from its own elements, which `fill` picks.
pub fn rearrange(
    args: &Args,
    lists: &Lists,
    fill: &mut impl FnMut(usize, Range<usize>, &mut Vec<Pick>),
) -> Result<ArrayRef> {
    gather(args.rows, &[lists.child()], &mut |row, picks| Ok(lists.get(row).map(|range| fill(row, range, picks))))
}

/// A field of a column of structs, null wherever the struct is.
pub fn struct_field(array: &ArrayRef, index: usize) -> Result<ArrayRef> {
    let field = array.as_struct_opt().and_then(|structs| structs.columns().get(index));
    let field = field.ok_or_else(|| invalid!("{} has no field {index}", types::name(array.data_type())))?;
    if array.null_count() == 0 || field.data_type().is_null() {
        return Ok(field.clone());
    }
    Ok(arrow::compute::nullif(field, &arrow::compute::is_null(array)?)?)
}

/// Structs of the given type, none of them null.
pub fn structs(data_type: &DataType, columns: Vec<ArrayRef>, rows: usize) -> Result<ArrayRef> {
    let DataType::Struct(fields) = data_type else {
        return Err(invalid!("expected a struct, not {}", types::name(data_type)));
    };
    let columns = columns.iter().zip(fields).map(|(column, field)| types::conform(column, field.data_type()));
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns.collect::<Result<_>>()?, None, rows)?))
}

/// The type of the elements of the array that a routine returns.
pub fn returned_element<'a>(args: &Args<'a>) -> Result<&'a DataType> {
    types::element(args.return_type).ok_or_else(|| invalid!("expected to return an array"))
}
