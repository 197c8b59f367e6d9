#include "json.h"

#include <stdlib.h>
#include <string.h>

void buffer_append(buffer_t *buffer, const void *bytes, size_t length) {
  if (length == 0) return;
  if (length > buffer->capacity - buffer->len) {
    buffer->capacity = 2 * (buffer->len + length);
    buffer->ptr = realloc(buffer->ptr, buffer->capacity);
    if (!buffer->ptr) abort();
  }
  memcpy(buffer->ptr + buffer->len, bytes, length);
  buffer->len += length;
}

void buffer_append_text(buffer_t *buffer, const char *text) { buffer_append(buffer, text, strlen(text)); }

static void append_byte(buffer_t *buffer, uint8_t byte) { buffer_append(buffer, &byte, 1); }

json_t json_of(const uint8_t *text, size_t length) {
  json_t value = {text, text + length};
  while (value.start < value.end && *value.start <= ' ') value.start++;
  return value;
}

bool json_is_string(json_t value) { return value.start < value.end && *value.start == '"'; }

// `rest` always starts at the bracket or separator that precedes its next item. In an object, names
// and values come in turn.
bool json_next(json_t *rest, json_t *item) {
  if (rest->start == rest->end || !strchr("[{,:", *rest->start)) return false;
  *item = json_of(rest->start + 1, rest->end - rest->start - 1);
  const uint8_t *at = item->start;
  for (int depth = 0; at < rest->end && (depth > 0 || !strchr(",:]}", *at)); at++) {
    if (*at == '"') {
      for (at++; *at != '"'; at++) at += *at == '\\';
    }
    depth += (*at == '[' || *at == '{') - (*at == ']' || *at == '}');
  }
  rest->start = item->end = at;
  while (item->end > item->start && item->end[-1] <= ' ') item->end--;
  return item->start < item->end;
}

json_t json_member(json_t object, const char *name) {
  size_t length = strlen(name);
  for (json_t key, value; json_next(&object, &key) && json_next(&object, &value);) {
    if ((size_t)(key.end - key.start) == length + 2 && memcmp(key.start + 1, name, length) == 0) return value;
  }
  return (json_t){0};
}

static uint32_t four_hex_digits(const uint8_t *at) {
  char digits[5] = {0};
  memcpy(digits, at, 4);
  return strtoul(digits, NULL, 16);
}

static void append_utf8(buffer_t *out, uint32_t code) {
  int following = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  append_byte(out, (uint8_t[]){0, 0xc0, 0xe0, 0xf0}[following] | code >> 6 * following);
  while (following-- > 0) append_byte(out, 0x80 | (code >> 6 * following & 0x3f));
}

void json_read_string(json_t string, buffer_t *out) {
  if (!json_is_string(string)) return;
  for (const uint8_t *at = string.start + 1; at < string.end - 1; at++) {
    if (*at != '\\') {
      append_byte(out, *at);
    } else if (*++at != 'u') {
      const char *letters = "bfnrt", *found = strchr(letters, *at);
      append_byte(out, found ? (uint8_t)("\b\f\n\r\t"[found - letters]) : *at);
    } else {
      uint32_t code = four_hex_digits(at + 1);
      at += 4;
      if (code >= 0xd800 && code < 0xdc00) {
        code = 0x10000 + ((code - 0xd800) << 10) + (four_hex_digits(at + 3) - 0xdc00);
        at += 6;
      }
      append_utf8(out, code);
    }
  }
}

void json_write_string(const uint8_t *text, size_t length, buffer_t *out) {
  append_byte(out, '"');
  for (const uint8_t *at = text; at < text + length; at++) {
    if (*at < ' ' || *at == '"' || *at == '\\') {
      const char *hex = "0123456789abcdef";
      buffer_append(out, (char[]){'\\', 'u', '0', '0', hex[*at >> 4], hex[*at & 15]}, 6);
    } else {
      append_byte(out, *at);
    }
  }
  append_byte(out, '"');
}

void sql_write_identifier(const uint8_t *name, size_t length, buffer_t *out) {
  append_byte(out, '`');
  for (const uint8_t *at = name; at < name + length; at++) {
    if (*at == '`') append_byte(out, '`');
    append_byte(out, *at);
  }
  append_byte(out, '`');
}
