//! Compiles a pattern or a zone once for as long as the rows repeat it.

use stepwell_spark_core::Result;

pub(crate) struct Memo<'a, T, F> {
    compile: F,
    last: Option<(&'a str, T)>,
}

impl<'a, T, F: Fn(&str) -> Result<T>> Memo<'a, T, F> {
    pub fn new(compile: F) -> Self {
        Self { compile, last: None }
    }

    #[inline]
    pub fn get(&mut self, text: &'a str) -> Result<&T> {
        self.last.take_if(|(last, _)| !std::ptr::eq(*last, text) && *last != text);
        Ok(match &mut self.last {
            Some((_, compiled)) => compiled,
            empty => &empty.insert((text, (self.compile)(text)?)).1,
        })
    }
}
