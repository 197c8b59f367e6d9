// Just enough JSON for a step's arguments and a kernel's rows. Everything else that a C plugin needs
// is in the header that wit-bindgen generates.
//
// The readers trust their input, which comes from the host.
#ifndef STEPWELL_JSON_H
#define STEPWELL_JSON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// The text of one JSON value, inside a buffer that someone else owns. A missing value is empty.
typedef struct {
  const uint8_t *start;
  const uint8_t *end;
} json_t;

// Growing bytes from malloc. Start with `{0}`. The bindings free whatever an export returns.
typedef struct {
  uint8_t *ptr;
  size_t len;
  size_t capacity;
} buffer_t;

json_t json_of(const uint8_t *text, size_t length);
bool json_is_string(json_t value);

// Takes the next element off the front of an array, and tells whether there was one.
bool json_next(json_t *array, json_t *element);

// The member of an object, for a name that needs no escapes.
json_t json_member(json_t object, const char *name);

// Appends the UTF-8 text that a JSON string stands for.
void json_read_string(json_t string, buffer_t *out);

// Appends text as a JSON string.
void json_write_string(const uint8_t *text, size_t length, buffer_t *out);

// Appends a column's name, quoted for SQL.
void sql_write_identifier(const uint8_t *name, size_t length, buffer_t *out);

void buffer_append(buffer_t *buffer, const void *bytes, size_t length);
void buffer_append_text(buffer_t *buffer, const char *text);

#endif
