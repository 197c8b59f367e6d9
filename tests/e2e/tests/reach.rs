//! Plugins that reach the world: HTTP, and formats of their own.

#[path = "reach/formats.rs"]
mod formats;
#[path = "reach/http.rs"]
mod http;
#[path = "reach/shop.rs"]
mod shop;
#[path = "reach/xlsx.rs"]
mod xlsx;
