//! The steps. Their doc comments are the step reference.

pub mod api;
pub mod byte_streams;
pub mod catalog;
pub mod configuration;
pub mod connectors;
pub mod csv;
pub mod data;
pub mod file_manager;
pub mod flow;
pub mod frame;
pub mod hdfs;
pub mod jdbc;
pub mod json;
pub mod kafka;
pub mod mongo;
pub mod monitor;
pub mod older;
pub mod s3;
pub mod sftp;
pub mod string;
pub mod transformation;
