//! The attributes of `stepwell-sdk`.
//!
//! Each keeps the function and adds a struct of the same name that holds its definition, so one
//! path names both in `package!`.

mod kernel;
mod step;

use proc_macro::TokenStream;
use proc_macro2::TokenStream as Tokens;
use quote::quote;
use syn::{Attribute, Expr, ExprLit, ItemFn, Lit, Meta, parse_macro_input};

/// Makes a function that returns a `Result` a step: `#[step("CardSteps.mask")]`.
///
/// Doc comments on the function and its parameters become its metadata. A parameter `data_frame` is
/// `dataFrame` in applications unless it has `#[name("...")]`, and is optional when it is an
/// `Option` or has `#[default(JSON)]`.
///
/// After the name may come `branch`, `namespace = "..."`, `returns = "..."`, and `check = f`, where
/// `f(&Map) -> Vec<Problem>` looks at the constant arguments before the run.
#[proc_macro_attribute]
pub fn step(options: TokenStream, item: TokenStream) -> TokenStream {
    let (options, function) = (parse_macro_input!(options), parse_macro_input!(item));
    step::expand(options, function).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes `fn(RecordBatch) -> Result<RecordBatch>` a kernel. A second parameter `&T` gets the
/// configuration, and a scalar function may return an `ArrayRef`.
///
/// For a kernel with state, put `#[kernel(open)]` on `fn(&Setup) -> Result<impl Kernel>`.
#[proc_macro_attribute]
pub fn kernel(options: TokenStream, item: TokenStream) -> TokenStream {
    let (option, function) = (parse_macro_input!(options), parse_macro_input!(item));
    kernel::expand(option, &function).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// Makes `fn(RecordBatch) -> Result<ArrayRef>` a SQL function of the same name:
/// `#[sql_function(["string", "int"] -> "string")]`.
#[proc_macro_attribute]
pub fn sql_function(options: TokenStream, item: TokenStream) -> TokenStream {
    let (signature, function) = (parse_macro_input!(options), parse_macro_input!(item));
    kernel::expand_function(signature, &function).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn doc_of(attributes: &[Attribute]) -> String {
    let lines = attributes.iter().filter_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("doc") => match &pair.value {
            Expr::Lit(ExprLit { lit: Lit::Str(line), .. }) => Some(line.value().trim().to_owned()),
            _ => None,
        },
        _ => None,
    });
    lines.collect::<Vec<_>>().join("\n")
}

fn with_companion(function: &ItemFn, members: Tokens) -> Tokens {
    let (visibility, name) = (&function.vis, &function.sig.ident);
    quote! {
        #function

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        #visibility struct #name {}

        impl #name { #members }
    }
}
