//! BSON's framing, written straight into a buffer.

use bson::spec::ElementType;
use bson::{Bson, doc};
use stepwell_error::Result;

use crate::bad_bson;

pub fn element(kind: ElementType, name: &[u8], value: &[u8], out: &mut Vec<u8>) {
    out.push(kind as u8);
    out.extend_from_slice(name);
    out.push(0);
    out.extend_from_slice(value);
}

pub fn string(name: &[u8], text: &str, out: &mut Vec<u8>) {
    element(ElementType::String, name, &(text.len() as u32 + 1).to_le_bytes(), out);
    out.extend_from_slice(text.as_bytes());
    out.push(0);
}

/// An element of any type. It is the slow way, for the rare types.
pub fn any(name: &[u8], value: Bson, out: &mut Vec<u8>) -> Result<()> {
    /// The document's length, the element's type, and the zero that ends its empty name.
    const BEFORE_VALUE: usize = 4 + 1 + 1;
    let kind = value.element_type();
    let alone = doc! { "": value }.to_vec().map_err(bad_bson)?;
    element(kind, name, &alone[BEFORE_VALUE..alone.len() - 1], out);
    Ok(())
}

pub fn nested(
    kind: ElementType,
    name: &[u8],
    out: &mut Vec<u8>,
    elements: impl FnOnce(&mut Vec<u8>) -> Result<()>,
) -> Result<()> {
    element(kind, name, &[], out);
    document(out, elements)
}

pub fn document(out: &mut Vec<u8>, elements: impl FnOnce(&mut Vec<u8>) -> Result<()>) -> Result<()> {
    let start = out.len();
    out.extend_from_slice(&[0; 4]);
    elements(out)?;
    out.push(0);
    let length = (out.len() - start) as u32;
    out[start..start + 4].copy_from_slice(&length.to_le_bytes());
    Ok(())
}
