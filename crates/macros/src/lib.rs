//! The `#[boxed]` attribute, which `base` exports.

use proc_macro::TokenStream;
use quote::quote;
use syn::{
    Ident, ItemFn, Lifetime, ParenthesizedGenericArguments, Receiver, ReturnType, TypeReference, parse_macro_input,
    parse_quote,
    visit_mut::{self, VisitMut},
};

/// Makes an `async fn` return a boxed future. Put it on the functions that another crate calls.
///
/// The compiler generates the body of a plain `async fn` in each crate that awaits it, together with all that the body
/// awaits in turn. A boxed one is generated once, in its own crate. A generic function gains nothing, since it is always
/// generated where it is used.
///
/// The future is `Send`, unless the attribute is written `#[boxed(not_send)]`.
#[proc_macro_attribute]
pub fn boxed(option: TokenStream, item: TokenStream) -> TokenStream {
    let send = match parse_macro_input!(option as Option<Ident>) {
        None => quote!(+ Send),
        Some(option) if option == "not_send" => quote!(),
        Some(other) => {
            return syn::Error::new(other.span(), "the only option is `not_send`").into_compile_error().into();
        }
    };
    let ItemFn { attrs, vis, mut sig, block } = parse_macro_input!(item as ItemFn);

    // The future borrows from every argument, so each of their lifetimes must have a name and outlive it.
    let mut named = NamedLifetimes::default();
    for input in &mut sig.inputs {
        named.visit_fn_arg_mut(input);
    }
    sig.generics.params.push(parse_quote!('future));
    for lifetime in named.0 {
        sig.generics.params.push(parse_quote!(#lifetime: 'future));
    }
    if sig.receiver().is_some() {
        sig.generics.make_where_clause().predicates.push(parse_quote!(Self: 'future));
    }

    let output = match &sig.output {
        ReturnType::Default => quote!(()),
        ReturnType::Type(_, output) => quote!(#output),
    };
    sig.asyncness = None;
    sig.output = parse_quote!(-> ::std::pin::Pin<Box<dyn Future<Output = #output> #send + 'future>>);
    quote!(#(#attrs)* #vis #sig { Box::pin(async move #block) }).into()
}

/// Gives a name to each lifetime that a signature leaves out, and lists those names.
#[derive(Default)]
struct NamedLifetimes(Vec<Lifetime>);

impl VisitMut for NamedLifetimes {
    fn visit_lifetime_mut(&mut self, lifetime: &mut Lifetime) {
        if lifetime.ident == "_" {
            *lifetime = Lifetime::new(&format!("'argument{}", self.0.len()), lifetime.span());
            self.0.push(lifetime.clone());
        }
    }

    fn visit_type_reference_mut(&mut self, reference: &mut TypeReference) {
        reference.lifetime.get_or_insert_with(|| parse_quote!('_));
        visit_mut::visit_type_reference_mut(self, reference);
    }

    fn visit_receiver_mut(&mut self, receiver: &mut Receiver) {
        if let Some((_, lifetime)) = &mut receiver.reference {
            self.visit_lifetime_mut(lifetime.get_or_insert_with(|| parse_quote!('_)));
        }
    }

    /// The lifetimes in `Fn(&str)` belong to each call of the closure, so they stay unnamed.
    fn visit_parenthesized_generic_arguments_mut(&mut self, _: &mut ParenthesizedGenericArguments) {}
}
