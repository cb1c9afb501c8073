#pragma once

// Walks the record batches of an Arrow stream, and collects the used columns.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/table/arrow/values.hpp"
#include "neurosketch/table/arrow_abi.hpp"
#include "neurosketch/table/cells/missing_values.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/table/pieces.hpp"

namespace neurosketch::detail {

inline constexpr const char* arrow_source = "Arrow stream";

struct ArrowRelease {
  template <class T>
  void operator()(T* owned) const noexcept {
    if (owned->release != nullptr) owned->release(owned);
  }
};

/// Releases what an Arrow struct holds. The struct's own memory stays its creator's.
template <class T>
using ArrowOwner = std::unique_ptr<T, ArrowRelease>;

inline bool arrow_is_null(const ArrowArray& array, std::int64_t row) noexcept {
  return array.null_count != 0 && array.buffers[0] != nullptr &&
         !arrow_bit(array.buffers[0], array.offset + row);
}

inline bool arrow_has_rows(const ArrowArray& array, std::int64_t rows) noexcept {
  return array.offset >= 0 && rows >= 0 && array.length >= rows &&
         array.length <= std::numeric_limits<std::int64_t>::max() - array.offset;
}

/// One used column of a stream.
class ArrowColumn {
 public:
  ArrowColumn(const ArrowSchema& schema, std::size_t position, const std::string& name, Text text)
      : position_(position), place_(std::string(arrow_source) + ", column " + excerpt_in_quotes(name)) {
    const ArrowSchema& values = schema.dictionary != nullptr ? *schema.dictionary : schema;
    format_ = values.format != nullptr ? values.format : "";
    type_ = arrow_type(format_);
    kind_ = arrow_value_kind(format_);
    strings_ = arrow_column_type(format_) == ColumnType::category;
    categories_ = text == Text::always || (text == Text::detect && strings_);
    null_ = format_ == "n";
    if (type_.read == nullptr && !null_ && !(strings_ && categories_)) {
      throw Error(place_ + ": expected a " + (text == Text::never ? "" : "string, ") +
                  "number, date or time type, found " + arrow_type_name(format_));
    }
    if (categories_ && format_.starts_with('t')) {
      throw Error(place_ + ": expected strings, numbers or booleans to take as text, found dates or times");
    }
    if (!categories_) doubt_type(values);
    if (schema.dictionary == nullptr) return;
    const std::string_view index = schema.format != nullptr ? schema.format : "";
    if (!is_listed(index, "|c|C|s|S|i|I|l|L|") || values.dictionary != nullptr) {
      throw Error(place_ + ": expected integer indices into plain values, found another dictionary");
    }
    index_ = arrow_type(index);
  }

  [[nodiscard]] ColumnType type() const noexcept {
    return categories_ ? ColumnType::category : arrow_column_type(format_);
  }

  [[nodiscard]] Precision precision() const noexcept {
    if (categories_) return Precision::full;
    return format_ == "f" ? Precision::single : format_ == "e" ? Precision::half : Precision::full;
  }

  /// For a column that is only summed.
  void allow_merges() { merges_.stop(); }

  /// For a column of queries.
  void take_as_bounds() {
    allow_merges();
    are_bounds_ = true;
  }

  /// What may have been misread so far.
  [[nodiscard]] const std::vector<std::string>& notes() const noexcept { return notes_; }

  /// Appends `count` rows of `batch` from `first`, which has `rows_before` rows before it in the stream.
  void append(const ArrowArray& batch, std::int64_t first, std::int64_t count, std::size_t rows_before,
              const MissingValues& missing, ReadColumn& column) {
    std::vector<double>& out = column.values;
    if (null_) {  // that type has no buffers
      out.insert(out.end(), static_cast<std::size_t>(count), no_reading);
      return;
    }
    const bool indexed = index_.read != nullptr;
    const ArrowArray& array =
        checked(batch.children[position_], batch.offset + batch.length, strings_ && !indexed);
    const ArrowArray& values = indexed ? checked(array.dictionary, 0, strings_) : array;
    const bool declared = !missing.empty();
    for (std::int64_t i = 0; i < count; ++i) {
      const std::size_t stream_row = rows_before + static_cast<std::size_t>(i) + 1;
      std::int64_t row = batch.offset + first + i;
      bool null = arrow_is_null(batch, first + i) || arrow_is_null(array, row);
      if (!null && indexed) {
        const double index = index_.read(array.buffers[1], array.offset + row, 0);
        if (index < 0 || index >= static_cast<double>(values.length)) {
          fail(stream_row,
               "expected an index into " + std::to_string(values.length) + " values, found one outside");
        }
        row = static_cast<std::int64_t>(index);
        null = arrow_is_null(values, row);
      }
      const std::int64_t at = values.offset + row;
      if (null || strings_) {
        out.push_back(null ? no_reading
                           : key_of(arrow_string(format_, values, at), stream_row, missing, column));
        continue;
      }
      double value = type_.read(values.buffers[1], at, type_.scale);
      if (declared && missing.has_value(value, kind_)) value = no_reading;
      if (std::isinf(value) && !are_bounds_) fail(stream_row, "expected a finite value, found infinity");
      if (categories_ && !std::isnan(value)) {
        value = key_of(type_.name != nullptr ? type_.name(values.buffers[1], at, type_.scale)
                                             : arrow_number_name(format_, value),
                       stream_row, missing, column);
      }
      out.push_back(value);
      if (!categories_ && type_.spelling != nullptr &&
          merges_.merges(out, type_.spelling(values.buffers[1], at, type_.scale)))
        note_merge(stream_row);
    }
  }

 private:
  void doubt_type(const ArrowSchema& values) {
    if (const std::string_view extension = arrow_extension(values); !extension.empty()) {
      notes_.push_back(
          place_ + ": its type is " + excerpt_in_quotes(extension) +
          ", and it is read as the numbers that store it; convert it first if they mean something else");
    }
    const std::string zone = format_.starts_with("ts") ? format_.substr(4) : "";
    if (zone.empty() || zone.ends_with("UTC") || read_zone(folded(zone)) == 0) return;
    notes_.push_back(place_ + ": its time zone, " + excerpt_in_quotes(zone) +
                     ", is not kept, so days and bounds are of UTC; in SQL, write AT TIME ZONE, or else make "
                     "the column local times with no zone");
  }

  void note_merge(std::size_t row) {
    notes_.push_back(place_ + ", row " + std::to_string(row) +
                     ": the cell rounds to the same number as a different one above it; " +
                     (format_.starts_with('t') ? "count such times from a nearer start to keep them apart"
                                               : "name the column in `text` to keep them apart"));
  }

  double key_of(std::optional<std::string_view> name, std::size_t row, const MissingValues& missing,
                ReadColumn& column) const {
    if (!name) fail(row, "expected a string within its buffers, found one outside");
    const double key = category_key(*name);
    if (!missing.empty() && !column.categories.entries().contains(key) && missing.has_text(folded(*name)))
      return no_reading;
    const std::string fault = column.categories.add(key, *name);
    if (!fault.empty()) fail(row, fault);
    return key;
  }

  const ArrowArray& checked(const ArrowArray* array, std::int64_t rows, bool strings) const {
    const auto fits = [&](std::int64_t buffers) {
      return strings && format_ == "vu" ? buffers >= 3 : buffers == (strings ? 3 : 2);
    };
    if (array == nullptr || !arrow_has_rows(*array, rows) || !fits(array->n_buffers) ||
        array->buffers == nullptr || (array->length > 0 && array->buffers[1] == nullptr) ||
        (array->null_count > 0 && array->buffers[0] == nullptr)) {
      throw Error(place_ + ": expected the length and buffers of its batch and type, found others");
    }
    return *array;
  }

  [[noreturn]] void fail(std::size_t row, const std::string& message) const {
    throw Error(place_ + ", row " + std::to_string(row) + ": " + message);
  }

  std::size_t position_;
  std::string place_;
  std::string format_;  // of its values
  ArrowType type_;
  ValueKind kind_ = ValueKind::other;
  bool strings_ = false;
  bool categories_ = false;
  bool null_ = false;
  bool are_bounds_ = false;
  ArrowType index_;  // of a dictionary-encoded column
  MergeWatch merges_;
  std::vector<std::string> notes_;
};

/// Reads the named columns of a stream, which it borrows.
class ArrowReader {
 public:
  ArrowReader(ArrowArrayStream* stream, const TableMaker& maker, const std::vector<std::string>& missing,
              bool typed)
      : stream_(stream), missing_(missing) {
    if (stream == nullptr || stream->release == nullptr) {
      throw Error(std::string(arrow_source) + ": expected a live stream, found a null or released one");
    }
    ArrowSchema schema{};
    check(stream->get_schema(stream, &schema));
    const ArrowOwner<ArrowSchema> owner(&schema);
    const std::string_view format =
        schema.release != nullptr && schema.format != nullptr ? schema.format : "";
    if (format != "+s") {
      throw Error(std::string(arrow_source) + ": expected record batches, found format " +
                  excerpt_in_quotes(format));
    }
    width_ = schema.n_children;
    std::vector<std::string> header;
    for (std::int64_t i = 0; i < width_; ++i) {
      header.emplace_back(schema.children[i]->name != nullptr ? schema.children[i]->name : "");
    }
    for (std::size_t i = 0; i < maker.names().size(); ++i) {
      const std::string& name = maker.names()[i];
      const std::size_t position = find_column(header, name, arrow_source);
      readers_.emplace_back(*schema.children[position], position, name, maker.text()[i]);
      columns_.push_back({name, typed ? readers_.back().type() : ColumnType::number});
      columns_.back().precision = readers_.back().precision();
      if (i == maker.predicates()) readers_.back().allow_merges();
    }
  }

  std::vector<ReadColumn>& columns() noexcept { return columns_; }

  /// Makes it a reader of queries, whose bounds may be infinite.
  void take_as_bounds() { std::ranges::for_each(readers_, &ArrowColumn::take_as_bounds); }

  /// Gives `note`, if there is one, what may have been misread.
  void tell(const std::function<void(const std::string&)>& note) const {
    for (const ArrowColumn& reader : readers_) {
      if (note) std::ranges::for_each(reader.notes(), note);
    }
  }

  /// Reads to the end. `after_rows` is called often, however large a batch, and may remove rows.
  template <class AfterRows>
  void read(const AfterRows& after_rows) {
    constexpr std::int64_t slice = 4096;
    for (;;) {
      ArrowArray batch{};
      check(stream_->get_next(stream_, &batch));
      if (batch.release == nullptr) return;
      const ArrowOwner<ArrowArray> owner(&batch);
      check_shape(batch);
      for (std::int64_t first = 0; first < batch.length; first += slice) {
        const std::int64_t count = std::min(slice, batch.length - first);
        for (std::size_t i = 0; i < readers_.size(); ++i) {
          readers_[i].append(batch, first, count, rows_, missing_, columns_[i]);
        }
        rows_ += static_cast<std::size_t>(count);
        after_rows();
      }
    }
  }

 private:
  /// After a failure the specification allows only `get_last_error` and `release`.
  void check(int code) const {
    if (code == 0) return;
    const char* const cause = stream_->get_last_error(stream_);
    throw Error(std::string(arrow_source) + " failed after " + std::to_string(rows_) + " rows: " +
                (cause != nullptr ? printable(cause, 1000) : std::generic_category().message(code)));
  }

  void check_shape(const ArrowArray& batch) const {
    const std::string place = std::string(arrow_source) + ", row " + std::to_string(rows_ + 1);
    if (batch.n_children != width_) {
      throw Error(place + ": expected " + std::to_string(width_) + " columns as in the schema, found " +
                  std::to_string(batch.n_children));
    }
    if (!arrow_has_rows(batch, 0) || batch.children == nullptr ||
        (batch.null_count != 0 && (batch.n_buffers < 1 || batch.buffers == nullptr))) {
      throw Error(place + ": expected a record batch, found impossible lengths or missing buffers");
    }
  }

  ArrowArrayStream* stream_;
  MissingValues missing_;
  std::int64_t width_ = 0;
  std::size_t rows_ = 0;
  std::vector<ArrowColumn> readers_;
  std::vector<ReadColumn> columns_;
};

}  // namespace neurosketch::detail
