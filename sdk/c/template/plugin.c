// The steps of __NAME__. The types and the imports are in build/bindings.h, which wit-bindgen makes.
//
// An export owns its arguments, and the bindings free what it returns. An import borrows its
// arguments, and its caller owns what it returns.

#include <stdlib.h>
#include <string.h>

#include "bindings.h"
#include "json.h"

#define STEPS(name) exports_stepwell_plugin_steps_##name
#define FRAMES(name) stepwell_plugin_frames_##name

static bindings_string_t borrowed(const char *text) { return (bindings_string_t){(uint8_t *)text, strlen(text)}; }

static bindings_string_t owned(const char *text) {
  bindings_string_t string;
  bindings_string_dup(&string, text);
  return string;
}

static void *owned_copy(const void *items, size_t size) { return memcpy(malloc(size), items, size); }

static STEPS(parameter_t) parameter(const char *name, const char *type, const char *default_json, const char *doc) {
  STEPS(parameter_t) described = {owned(name), owned(type), .required = !default_json, .doc = owned(doc)};
  if (default_json) described.default_json = (bindings_option_string_t){true, owned(default_json)};
  return described;
}

void STEPS(describe)(STEPS(description_t) *description) {
  STEPS(parameter_t) parameters[] = {
      parameter("dataFrame", "DataFrame", NULL, "The rows to greet."),
      parameter("column", "String", "\"name\"", "The column that holds the names."),
      parameter("salutation", "String", "\"Hello\"", "What comes before each name."),
  };
  STEPS(step_t) greet = {
      .name = owned("__PASCAL__Steps.greet"),
      .namespace_ = owned("com.example.__SNAKE__"),
      .doc = owned("Adds a greeting to each row that has a name."),
      .parameters = {owned_copy(parameters, sizeof parameters), sizeof parameters / sizeof *parameters},
      .returns = owned("DataFrame"),
  };
  *description =
      (STEPS(description_t)){owned("__NAME__"), owned("0.1.0"), .steps = {owned_copy(&greet, sizeof greet), 1}};
}

void STEPS(check)(bindings_string_t *step, STEPS(value_t) *arguments, STEPS(list_problem_t) *problems) {
  bindings_string_free(step);
  STEPS(value_free)(arguments);
  *problems = (STEPS(list_problem_t)){0};
}

// The step: it keeps the rows that have a name, and adds a column that the kernel computes.
static bool greet(FRAMES(borrow_frame_t) input, buffer_t column, buffer_t salutation, FRAMES(own_frame_t) *output,
                  bindings_string_t *error) {
  bindings_string_t text_type = borrowed("string"), function_name;
  FRAMES(scalar_function_t) function = {
      .kernel = {borrowed("greeting"), {salutation.ptr, salutation.len}, STEPWELL_PLUGIN_BATCHES_ENCODING_JSON_ROWS},
      .parameters = {true, {&text_type, 1}},
      .returns = text_type,
  };
  if (!FRAMES(define_function)(NULL, &function, &function_name, error)) return false;

  buffer_t condition = {0}, call = {0};
  sql_write_identifier(column.ptr, column.len, &condition);
  buffer_append_text(&condition, " IS NOT NULL");
  buffer_append(&call, function_name.ptr, function_name.len);
  buffer_append_text(&call, "(");
  sql_write_identifier(column.ptr, column.len, &call);
  buffer_append_text(&call, ")");

  FRAMES(own_frame_t) named;
  bool ok = FRAMES(method_frame_filter)(input, &(bindings_string_t){condition.ptr, condition.len}, &named, error);
  if (ok) {
    bindings_tuple2_string_string_t added = {borrowed("greeting"), {call.ptr, call.len}};
    bindings_list_tuple2_string_string_t columns = {&added, 1};
    ok = FRAMES(method_frame_with_columns)(FRAMES(borrow_frame)(named), &columns, output, error);
    FRAMES(frame_drop_own)(named);
  }
  bindings_string_free(&function_name);
  free(condition.ptr);
  free(call.ptr);
  return ok;
}

bool STEPS(run)(bindings_string_t *step, STEPS(value_t) *arguments, STEPS(response_t) *response, STEPS(stop_t) *stop) {
  json_t given = json_of(arguments->json.ptr, arguments->json.len);
  json_t frame_index = json_member(json_member(given, "dataFrame"), "$frame");
  json_t column_json = json_member(given, "column"), salutation_json = json_member(given, "salutation");
  buffer_t column = {0}, salutation = {0};
  json_read_string(column_json, &column);
  json_read_string(salutation_json, &salutation);

  FRAMES(own_frame_t) result;
  bool ok = frame_index.start && json_is_string(column_json) && json_is_string(salutation_json);
  stop->tag = EXPORTS_STEPWELL_PLUGIN_STEPS_STOP_ERROR;
  if (ok) {
    FRAMES(own_frame_t) input = arguments->frames.ptr[atoi((const char *)frame_index.start)];
    ok = greet(FRAMES(borrow_frame)(input), column, salutation, &result, &stop->val.error);
  } else {
    stop->val.error = owned("greet takes a DataFrame and two strings");
  }
  if (ok) {
    STEPS(value_t) primary = {owned("{\"$frame\": 0}"), {owned_copy(&result, sizeof result), 1}};
    *response = (STEPS(response_t)){.primary = {true, primary}};
  }
  free(column.ptr);
  free(salutation.ptr);
  bindings_string_free(step);
  STEPS(value_free)(arguments);
  return ok;
}

// The kernel: it runs inside the plan, once a partition, and turns [["Ada"]] into [["Hello, Ada!"]].
struct STEPS(kernel_t) {
  bindings_list_u8_t salutation;
};

bool STEPS(open_kernel)(bindings_string_t *name, bindings_list_u8_t *config, STEPS(list_column_t) *input,
                        STEPS(list_column_t) *output, STEPS(own_kernel_t) *kernel, bindings_string_t *error) {
  (void)error;
  *kernel = STEPS(kernel_new)(owned_copy(&(STEPS(kernel_t)){*config}, sizeof(STEPS(kernel_t))));
  bindings_string_free(name);
  STEPS(list_column_free)(input);
  STEPS(list_column_free)(output);
  return true;
}

bool STEPS(method_kernel_process)(STEPS(borrow_kernel_t) kernel, STEPS(batch_t) *input, STEPS(option_batch_t) *output,
                                  bindings_string_t *error) {
  (void)error;
  buffer_t batch = {0}, greeting = {0};
  buffer_append_text(&batch, "[");
  for (json_t rows = json_of(input->ptr, input->len), row, name; json_next(&rows, &row) && json_next(&row, &name);) {
    greeting.len = 0;
    buffer_append(&greeting, kernel->salutation.ptr, kernel->salutation.len);
    buffer_append_text(&greeting, ", ");
    json_read_string(name, &greeting);
    buffer_append_text(&greeting, "!");

    buffer_append_text(&batch, batch.len == 1 ? "[" : ",[");
    json_write_string(greeting.ptr, greeting.len, &batch);
    buffer_append_text(&batch, "]");
  }
  buffer_append_text(&batch, "]");
  *output = (STEPS(option_batch_t)){true, {batch.ptr, batch.len}};
  free(greeting.ptr);
  STEPS(batch_free)(input);
  return true;
}

bool STEPS(method_kernel_finish)(STEPS(borrow_kernel_t) kernel, STEPS(option_batch_t) *output,
                                 bindings_string_t *error) {
  (void)kernel, (void)error;
  output->is_some = false;
  return true;
}

void STEPS(kernel_destructor)(STEPS(kernel_t) *kernel) {
  bindings_list_u8_free(&kernel->salutation);
  free(kernel);
}
