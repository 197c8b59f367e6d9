use proc_macro2::TokenStream;
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::{Error, ExprArray, Ident, ItemFn, LitStr, Result, Token};

use crate::{doc_of, with_companion};

pub fn expand(option: Option<Ident>, function: &ItemFn) -> Result<TokenStream> {
    let callee = &function.sig.ident;
    let kernel = match option {
        None => stateless(function)?,
        Some(option) if option == "open" => quote!(#callee(_setup)?),
        Some(option) => return Err(Error::new_spanned(option, "expected `open` or nothing")),
    };
    Ok(with_companion(function, definition(callee, kernel)))
}

/// `["string", "int"] -> "string"`
pub struct SqlSignature {
    parameters: ExprArray,
    returns: LitStr,
}

impl Parse for SqlSignature {
    fn parse(input: ParseStream) -> Result<Self> {
        let parameters = input.parse()?;
        input.parse::<Token![->]>()?;
        Ok(Self { parameters, returns: input.parse()? })
    }
}

pub fn expand_function(SqlSignature { parameters, returns }: SqlSignature, function: &ItemFn) -> Result<TokenStream> {
    let (definition, doc) = (definition(&function.sig.ident, stateless(function)?), doc_of(&function.attrs));
    let members = quote! {
        #definition

        pub fn describe() -> ::stepwell_sdk::__private::SqlFunction {
            ::stepwell_sdk::__private::SqlFunction {
                name: Self::KERNEL.name.into(),
                doc: #doc.into(),
                function: Self::KERNEL.call().into_function(&#parameters, #returns),
            }
        }
    };
    Ok(with_companion(function, members))
}

fn stateless(function: &ItemFn) -> Result<TokenStream> {
    let callee = &function.sig.ident;
    let into_batch = quote!(::stepwell_sdk::kernel::IntoBatch::into_batch);
    match function.sig.inputs.len() {
        1 => Ok(quote!(|batch: ::stepwell_sdk::RecordBatch| #into_batch(#callee(batch)?))),
        2 => Ok(quote!({
            let config = _setup.config()?;
            move |batch: ::stepwell_sdk::RecordBatch| #into_batch(#callee(batch, &config)?)
        })),
        _ => Err(Error::new_spanned(
            &function.sig,
            "a kernel takes a `RecordBatch` and, if it has one, its configuration",
        )),
    }
}

fn definition(callee: &Ident, kernel: TokenStream) -> TokenStream {
    let name = callee.to_string();
    quote! {
        pub const KERNEL: ::stepwell_sdk::kernel::Definition =
            ::stepwell_sdk::kernel::Definition { name: #name, open: |_setup| Ok(Box::new(#kernel)) };
    }
}
