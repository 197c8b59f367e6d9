//! Stands in for the host in a native `cargo test`.

use std::cell::RefCell;

use crate::http::{Request, Response};

/// Whether there is no host to call.
pub(crate) const IS_NATIVE: bool = cfg!(not(target_arch = "wasm32"));

type Server = Box<dyn FnMut(&Request) -> Response>;

thread_local! {
    static SERVER: RefCell<Option<Server>> = const { RefCell::new(None) };
}

/// Answers every HTTP request of this test.
pub fn serve_http(server: impl FnMut(&Request) -> Response + 'static) {
    SERVER.set(Some(Box::new(server)));
}

pub(crate) fn answer_http(request: &Request) -> Result<Response, String> {
    let response = SERVER.with_borrow_mut(|server| server.as_mut().map(|server| server(request)));
    response.ok_or_else(|| "a native test has no network; answer its requests with `testing::serve_http`".into())
}
