//! The members of `functions` that are a plain call of a SQL function.
//!
//! A signature has one letter a parameter. Those after `|` are optional, and `*` repeats the last.
//!
//! | Letter | Takes |
//! | --- | --- |
//! | `c` | a column |
//! | `n` | a column or its name |
//! | `d` | a column, its name, or a number, which is a double |
//! | `i` | a column or an integer |
//! | `v` | a column or any value |

/// Each signature with its functions. `name=other` calls the SQL function `other`.
pub const SIGNATURES: &[(&str, &str)] = &[
    (
        "",
        "cume_dist curdate current_catalog current_database current_date current_schema current_timestamp \
         current_timezone current_user dense_rank e input_file_block_length input_file_block_start input_file_name \
         localtimestamp monotonicallyIncreasingId=monotonically_increasing_id monotonically_increasing_id now \
         percent_rank pi rank row_number spark_partition_id user uuid version",
    ),
    (
        "c",
        "abs any array_agg array_compact array_distinct array_max array_min array_size ascii base64 bit_and bit_count \
         bit_length bit_or bit_xor bitmap_bit_position bitmap_bucket_number bitmap_construct_agg bitmap_count \
         bitmap_or_agg bool_and bool_or cardinality char char_length character_length chr cot count_if crc32 csc \
         date_from_unix_date day dayofmonth dayofweek dayofyear every explode explode_outer factorial flatten hex hour \
         initcap inline inline_outer isnan isnotnull isnull json_array_length json_object_keys last_day lcase \
         len=length length ln lower map_entries map_from_entries map_keys map_values md5 median minute mode month \
         negative octet_length posexplode posexplode_outer positive quarter raise_error reverse sec second sha sha1 \
         shuffle sign size some soundex std timestamp_micros timestamp_millis timestamp_seconds try_avg try_sum typeof \
         ucase unbase64 unhex unix_date unix_micros unix_millis unix_seconds upper url_decode url_encode weekday \
         weekofyear window_time year",
    ),
    (
        "n",
        "acos acosh asin asinh atan atanh avg bin cbrt collect_list collect_set cos cosh degrees exp expm1 grouping \
         kurtosis log10 log1p log2 max mean=avg min radians rint signum sin sinh skewness sqrt stddev stddev_pop \
         stddev_samp sum tan tanh toDegrees=degrees toRadians=radians var_pop var_samp variance=var_samp",
    ),
    (
        "cc",
        "array_except array_intersect array_union arrays_overlap bit_get contains date_diff date_part dateadd datediff \
         datepart endswith equal_null extract=date_part find_in_set get getbit histogram_numeric ifnull left \
         map_from_arrays max_by min_by nanvl nullif nvl pmod power regexp regexp_count regexp_like regexp_substr \
         regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy right rlike \
         startswith to_char to_number to_varchar=to_char try_add try_divide try_element_at try_multiply try_subtract \
         try_to_number xpath xpath_boolean xpath_double xpath_float xpath_int xpath_long xpath_number xpath_short \
         xpath_string",
    ),
    ("ccc", "approx_percentile array_insert make_date nvl2 percentile_approx split_part"),
    ("cccc", "count_min_sketch width_bucket"),
    ("cccccc", "make_timestamp_ntz"),
    ("cccccc|c", "make_timestamp make_timestamp_ltz"),
    (
        "c|c",
        "any_value assert_true btrim ceiling first_value last_value to_binary to_timestamp_ltz to_timestamp_ntz \
         to_unix_timestamp try_to_binary try_to_timestamp",
    ),
    ("c|cc", "sentences str_to_map"),
    ("c|cccc", "mask"),
    ("cc|c", "convert_timezone parse_url percentile position regexp_extract_all regexp_instr replace sequence substr"),
    ("cc|cccc", "aes_decrypt aes_encrypt try_aes_decrypt"),
    ("ccc|c", "overlay"),
    ("|ccccccc", "make_dt_interval make_interval make_ym_interval random"),
    ("|c*", "arrays_zip coalesce concat elt hash map map_concat named_struct printf stack xxhash64"),
    ("|n*", "array greatest grouping_id least"),
    ("nn", "corr covar_pop covar_samp"),
    ("n|c", "ceil floor"),
    ("n|v", "approxCountDistinct=approx_count_distinct approx_count_distinct first last"),
    ("dd", "atan2 hypot pow=power"),
    ("i", "ntile"),
    ("|i", "rand randn"),
    (
        "ci",
        "add_months array_repeat date_add date_sub format_number repeat sha2 shiftLeft=shiftleft \
         shiftRight=shiftright shiftRightUnsigned=shiftrightunsigned shiftleft shiftright shiftrightunsigned",
    ),
    ("cii", "conv slice substring"),
    ("civ", "lpad rpad"),
    ("c|i", "bround round"),
    ("cc|i", "levenshtein"),
    ("cc|v", "months_between"),
    (
        "cv",
        "array_append array_contains array_position array_prepend array_remove date_format decode element_at encode \
         from_utc_timestamp get_json_object instr map_contains_key next_day session_window to_utc_timestamp trunc",
    ),
    ("cvi", "regexp_extract substring_index"),
    ("cvv", "regexp_replace translate"),
    ("cv|i", "split"),
    ("cv|v", "array_join"),
    ("cv|vv", "window"),
    ("cv*", "json_tuple"),
    ("c|v", "from_unixtime sort_array to_date to_timestamp"),
    ("|cv", "unix_timestamp"),
    ("vc", "date_trunc"),
    ("vc|i", "locate"),
    ("v|c*", "concat_ws format_string"),
];
