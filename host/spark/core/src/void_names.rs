//! Where an automatic column name shows an argument of type `void` as `NULL`.
//!
//! Spark casts such an argument for most functions, and a name does not show that cast. For a function that takes no
//! implicit casts, it puts a null literal in the argument's place.

use crate::{Typed, types};

/// The functions that take no implicit casts.
const WITHOUT_CASTS: &str = "~ array_distinct array_join bit_and bit_count bit_or bit_xor cardinality date_add \
    date_sub dateadd format_number from_csv from_json get_json_object json_array_length json_object_keys map_entries \
    map_from_arrays map_keys map_values mask parse_url shuffle size sort_array soundex str_to_map timestamp_micros \
    timestamp_millis timestamp_seconds to_unix_timestamp unix_date unix_micros unix_millis unix_seconds \
    unix_timestamp xpath xpath_boolean xpath_double xpath_float xpath_int xpath_long xpath_number xpath_short \
    xpath_string";

/// Renames the arguments that Spark replaces in a call of `function`, which is in lower case.
pub(crate) fn rename(function: &str, args: &mut [Typed]) {
    let is_void = |arg: &Typed| arg.data_type.is_null();
    if !args.iter().any(is_void) {
        return;
    }
    let first_replaced = match function {
        "-" if args.iter().any(|arg| types::is_timestamp(&arg.data_type)) => Some(0),
        "+" | "-" | "*" | "%" | "&" | "|" | "^" | "and" | "div" | "mod" | "or" | "pmod" => {
            (args.len() == 2 && args.iter().all(is_void)).then_some(0)
        }
        "=" | "==" | "<=>" | "<" | "<=" | ">" | ">=" => {
            args.iter().any(|arg| arg.data_type == types::STRING).then_some(0)
        }
        "array_repeat" => Some(1),
        _ => WITHOUT_CASTS.split(' ').any(|name| name == function).then_some(0),
    };
    let Some(first) = first_replaced else { return };
    for arg in args.iter_mut().skip(first).filter(|arg| is_void(arg)) {
        arg.name = "NULL".to_owned();
    }
}
