use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{
    Error, Expr, FnArg, GenericArgument, Ident, ItemFn, LitStr, Pat, PathArguments, Result, ReturnType, Token, Type,
};

use crate::{doc_of, with_companion};

pub struct Options {
    name: LitStr,
    is_branch: bool,
    namespace: Option<Expr>,
    returns: Option<LitStr>,
    check: Option<Expr>,
}

impl Parse for Options {
    fn parse(input: ParseStream) -> Result<Self> {
        fn assigned<T: Parse>(input: ParseStream) -> Result<Option<T>> {
            input.parse::<Token![=]>()?;
            input.parse().map(Some)
        }

        let mut options = Self { name: input.parse()?, is_branch: false, namespace: None, returns: None, check: None };
        if !options.name.value().contains('.') {
            return Err(Error::new_spanned(&options.name, "name the step as `Object.function`"));
        }
        while input.parse::<Option<Token![,]>>()?.is_some() && !input.is_empty() {
            let key: Ident = input.parse()?;
            match key.to_string().as_str() {
                "branch" => options.is_branch = true,
                "namespace" => options.namespace = assigned(input)?,
                "returns" => options.returns = assigned(input)?,
                "check" => options.check = assigned(input)?,
                _ => return Err(Error::new_spanned(key, "expected `branch`, `namespace`, `returns` or `check`")),
            }
        }
        Ok(options)
    }
}

pub fn expand(options: Options, mut function: ItemFn) -> Result<TokenStream> {
    let parameters = function.sig.inputs.iter_mut().map(take_parameter).collect::<Result<Vec<_>>>()?;
    let (names, descriptions): (Vec<_>, Vec<_>) = parameters.into_iter().unzip();
    let Options { name, is_branch, namespace, returns, check } = options;
    let namespace = namespace.map_or(quote!(_namespace), ToTokens::into_token_stream);
    let check = check.map_or(quote!(|_| Vec::new()), ToTokens::into_token_stream);
    let returns = returns.map_or_else(|| returned_type(&function.sig.output), |returns| returns.value());
    let (doc, callee) = (doc_of(&function.attrs), &function.sig.ident);
    let members = quote! {
        pub const STEP: ::stepwell_sdk::__private::StepDefinition = ::stepwell_sdk::__private::StepDefinition {
            name: #name,
            describe: |_namespace| ::stepwell_sdk::__private::Step {
                name: #name.into(),
                namespace: #namespace.into(),
                doc: #doc.into(),
                parameters: vec![#(#descriptions),*],
                returns: #returns.into(),
                is_branch: #is_branch,
            },
            check: #check,
            run: |_arguments| {
                let result = #callee(#(::stepwell_sdk::__private::take_argument(_arguments, #names)?),*)?;
                Ok(::stepwell_sdk::IntoResponse::into_response(result))
            },
        };
    };
    // A step's parameters are its users' interface, however many they are.
    function.attrs.push(syn::parse_quote!(#[allow(clippy::too_many_arguments)]));
    Ok(with_companion(&function, members))
}

/// Strips the parameter's attributes, which rustc would refuse, and gives its name and metadata.
fn take_parameter(input: &mut FnArg) -> Result<(String, TokenStream)> {
    let FnArg::Typed(typed) = input else { return Err(Error::new_spanned(input, "a step takes no `self`")) };
    let attributes = std::mem::take(&mut typed.attrs);
    let find = |name: &str| attributes.iter().find(|attribute| attribute.path().is_ident(name));
    let name = match (find("name"), &*typed.pat) {
        (Some(attribute), _) => attribute.parse_args::<LitStr>()?.value(),
        (None, Pat::Ident(binding)) => camel_case(&binding.ident.unraw().to_string()),
        (None, pattern) => return Err(Error::new_spanned(pattern, "give this parameter a `#[name(\"...\")]`")),
    };
    let default = match find("default") {
        Some(attribute) => {
            let json = &attribute.meta.require_list()?.tokens;
            quote!(Some(::stepwell_sdk::__private::json!(#json)))
        }
        None => quote!(None),
    };
    let (doc, kind) = (doc_of(&attributes), &typed.ty);
    let description = quote!(::stepwell_sdk::__private::parameter::<#kind>(#name, #doc, #default));
    Ok((name, description))
}

fn camel_case(snake: &str) -> String {
    let mut words = snake.trim_start_matches('_').split('_');
    let mut name = words.next().unwrap_or_default().to_owned();
    for word in words {
        let mut letters = word.chars();
        name.extend(letters.next().into_iter().flat_map(char::to_uppercase).chain(letters));
    }
    name
}

fn returned_type(output: &ReturnType) -> String {
    match output {
        ReturnType::Default => "Unit".into(),
        ReturnType::Type(_, kind) => metadata_name(kind),
    }
}

fn metadata_name(kind: &Type) -> String {
    let segment = match kind {
        Type::Path(path) => path.path.segments.last(),
        Type::Reference(reference) => return metadata_name(&reference.elem),
        Type::Tuple(tuple) if tuple.elems.is_empty() => return "Unit".into(),
        _ => None,
    };
    let Some(segment) = segment else { return "Any".into() };
    let inner = match &segment.arguments {
        PathArguments::AngleBracketed(arguments) => match arguments.args.first() {
            Some(GenericArgument::Type(inner)) => metadata_name(inner),
            _ => "Any".into(),
        },
        _ => "Any".into(),
    };
    match segment.ident.to_string().as_str() {
        "Result" | "Option" => inner,
        "Vec" => format!("List[{inner}]"),
        "Map" => format!("Map[String,{inner}]"),
        "Frame" => "DataFrame".into(),
        "Response" => "PipelineStepResponse".into(),
        "Value" => "Any".into(),
        "str" => "String".into(),
        "bool" => "Boolean".into(),
        "i32" => "Int".into(),
        "i64" => "Long".into(),
        "f64" => "Double".into(),
        other => other.into(),
    }
}
