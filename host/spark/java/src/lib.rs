//! The JVM's regular expressions, date patterns and number formats.
