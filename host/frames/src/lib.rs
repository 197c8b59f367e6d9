//! Plans, views, caching, formats and stores.
