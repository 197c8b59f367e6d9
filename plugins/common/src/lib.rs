//! Metalus's everyday steps, under their own names and with their own parameters.
//!
//! The files of `steps/` follow Metalus's objects. The other modules are the types and rules that they share.

mod checks;
mod columns;
mod connectors;
mod fields;
mod file_managers;
mod options;
mod rest;
mod scala;
mod schema;
mod steps;
mod streaming;
mod transformations;

use steps::{csv, data, file_manager, flow, frame, hdfs, json, mongo, older, s3, string, transformation};

stepwell_sdk::package! {
    namespace: "com.acxiom.pipeline.steps",
    steps: [
        steps::api::content_length, steps::api::create_client, steps::api::create_client_from_parts, steps::api::delete,
        steps::api::exists, steps::api::get_text, steps::api::headers, steps::api::input_stream,
        steps::api::last_modified, steps::api::output_stream, steps::api::post_text, steps::api::put_text,
        steps::byte_streams::copy,
        steps::connectors::load_data_frame, steps::connectors::write_data_frame,
        steps::catalog::create_table, steps::catalog::database_exists, steps::catalog::drop_object, steps::catalog::read,
        steps::catalog::set_current_database, steps::catalog::table_exists, steps::catalog::write,
        older::HiveCreateTable, older::HiveDatabaseExists, older::HiveDrop, older::HiveRead,
        older::HiveSetCurrentDatabase, older::HiveTableExists, older::HiveWrite,
        csv::dataset_to_frame, csv::string_to_frame,
        data::add_static_column, data::add_unique_id, data::apply_filter, data::count, data::drop_duplicates,
        data::group_by, data::join, data::rename_column, data::union,
        file_manager::compare_sizes, file_manager::copy, file_manager::delete, file_manager::directory_listing,
        file_manager::disconnect, file_manager::exists, file_manager::file_listing, file_manager::from_connector,
        file_manager::input_stream, file_manager::output_stream, file_manager::rename, file_manager::size,
        flow::get_credential, flow::is_empty, flow::log_message, flow::simple_retry, steps::monitor::monitor_streaming_query,
        flow::throw_pipeline_exception, flow::throw_skip_exception,
        frame::get_reader, frame::get_writer, frame::load, frame::load_data_frame, frame::persist, frame::repartition,
        frame::save, frame::save_data_frame, frame::sort, frame::unpersist,
        hdfs::create_file_manager, hdfs::read_from_path, hdfs::read_from_paths, hdfs::write_to_path,
        steps::jdbc::close_connection, steps::jdbc::execute_sql, steps::jdbc::get_connection,
        steps::jdbc::read_with_jdbc_options, steps::jdbc::read_with_properties, steps::jdbc::read_with_step_options,
        steps::jdbc::write_with_jdbc_options, steps::jdbc::write_with_properties, steps::jdbc::write_with_step_options,
        json::build_formats, json::dataset_to_frame, json::map_to_string, json::object_to_string, json::string_to_frame,
        json::string_to_map, json::string_to_object, json::string_to_schema,
        steps::kafka::post_message, steps::kafka::write_by_key, steps::kafka::write_by_key_field,
        mongo::load, mongo::write,
        older::AddStaticColumn, older::AddUniqueId, older::ApplyFilter, older::GroupBy, older::Join, older::Union,
        s3::read_from_path, s3::read_from_paths, s3::register_file_systems, s3::write_to_path,
        s3::create_file_manager, s3::create_file_manager_with_client, s3::set_up_authentication,
        steps::sftp::create_file_manager,
        steps::configuration::clear_job_group, steps::configuration::set_hadoop_properties,
        steps::configuration::set_hadoop_property, steps::configuration::set_job_group,
        steps::configuration::set_local_properties, steps::configuration::set_local_property,
        string::equals, string::list_to_string, string::matches, string::replace_all, string::replace_first,
        string::split, string::substring, string::to_lower_case, string::to_string, string::to_upper_case,
        transformation::add_column, transformation::add_columns, transformation::apply_transforms,
        transformation::drop_columns, transformation::flatten, transformation::map_to_destination,
        transformation::map_to_schema, transformation::merge, transformation::select_expressions,
        transformation::standardize_column_names,
    ],
}
