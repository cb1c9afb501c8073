#pragma once

// The result of a statement as an Arrow batch, handed to pyarrow through the C data interface. Making each
// column in Python would take several times as long as the statement.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <neurosketch/front/subject.hpp>
#include <neurosketch/sql/result.hpp>
#include <neurosketch/table/arrow_abi.hpp>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "common.hpp"

namespace python {

/// NaN, which is the result over no rows, becomes a null. A name that repeats gets a number.
class ArrowResult {
 public:
  /// The keys, and then four columns for each aggregate.
  explicit ArrowResult(const ns::sql::Result& result) {
    batch_->rows = static_cast<std::int64_t>(result.rows.size());
    batch_->columns.reserve(result.key_types.size() + 4 * result.aggregates.size());
    for (std::size_t k = 0; k < result.key_types.size(); ++k)
      add_keys(
          result.key_names[k],
          result.key_types[k], [&](std::size_t row) -> auto& { return result.rows[row].keys[k]; });
    for (std::size_t a = 0; a < result.aggregates.size(); ++a) {
      const auto estimate = [&](std::size_t row) { return result.rows[row].estimates[a]; };
      add_values(result.aggregates[a], ns::ColumnType::number,
                 [&](std::size_t row) { return estimate(row).value; });
      add_intervals(result.aggregates[a], ns::ColumnType::number, estimate);
    }
  }

  /// The items, and then three more columns for each that holds an aggregate.
  explicit ArrowResult(const ns::sql::WideResult& result) {
    batch_->rows = static_cast<std::int64_t>(result.front().values.size());
    for (const ns::sql::ResultColumn& item : result)
      add_keys(
          item.name, item.type, [&](std::size_t row) -> auto& { return item.values[row]; });
    for (const ns::sql::ResultColumn& item : result) {
      if (item.has_aggregate)
        add_intervals(item.name, item.type, [&](std::size_t row) { return item.estimates[row]; });
    }
  }

  /// The capsules of `__arrow_c_array__`.
  [[nodiscard]] py::tuple capsules(const py::object& /*requested_schema*/) const {
    return py::make_tuple(exported<ArrowSchema>("arrow_schema", &ArrowResult::schema_of),
                          exported<ArrowArray>("arrow_array", &ArrowResult::array_of));
  }

 private:
  struct Column {
    std::string name;
    const char* format;
    std::int64_t size = 0;
    std::int64_t nulls = 0;
    std::vector<std::uint8_t> present{};
    std::vector<std::uint8_t> values{};  // of text, where each ends
    std::string text{};
    const void* buffers[3] = {};

    static void append_bit(std::vector<std::uint8_t>& bits, std::int64_t index, bool bit) {
      if (index % 8 == 0) bits.push_back(0);
      bits.back() |= static_cast<std::uint8_t>((bit ? 1 : 0) << index % 8);
    }

    template <class Value>
    void append(Value value, bool is_present) {
      if constexpr (std::is_same_v<Value, bool>) {
        append_bit(values, size, value);
      } else {
        const auto* const bytes = reinterpret_cast<const std::uint8_t*>(&value);
        values.insert(values.end(), bytes, bytes + sizeof(value));
      }
      append_bit(present, size++, is_present);
      nulls += is_present ? 0 : 1;
    }

    void append_text(std::string_view value, bool is_present) {
      text += value;
      if (text.size() > INT32_MAX) throw ns::Error("the result's names take more than 2 GiB");
      append(static_cast<std::int32_t>(text.size()), is_present);
    }
  };

  struct Batch {
    std::int64_t rows = 0;
    std::vector<Column> columns;
  };

  /// What an exported struct owns. A consumer may move its children out, so each holds the batch.
  template <class Struct>
  struct Owned {
    std::shared_ptr<Batch> batch;
    std::vector<Struct> children{};
    std::vector<Struct*> pointers{};

    static void release(Struct* released) {
      const std::unique_ptr<Owned> owned(static_cast<Owned*>(released->private_data));
      for (Struct& child : owned->children) {
        if (child.release != nullptr) child.release(&child);
      }
      released->release = nullptr;
    }
  };

  static std::string valid_text(const std::string& bytes) {
    const bool ascii = std::ranges::all_of(bytes, [](unsigned char letter) { return letter < 128; });
    return ascii ? bytes : std::string(text_of(bytes));
  }

  Column& add(const std::string& wanted, const char* format) {
    const std::string name = valid_text(wanted);
    std::string unique = name;
    for (int repeats = 1; std::ranges::count(batch_->columns, unique, &Column::name) != 0; ++repeats)
      unique = name + "_" + std::to_string(repeats);
    Column& column = batch_->columns.emplace_back(Column{std::move(unique), format});
    if (format[0] == 'u') column.values.resize(sizeof(std::int32_t));
    return column;
  }

  [[nodiscard]] std::size_t rows() const noexcept { return static_cast<std::size_t>(batch_->rows); }

  /// A time that is infinite, as the end of an interval may be, is a null too.
  template <class ValueAt>
  void add_values(const std::string& name, ns::ColumnType type, const ValueAt& value_at) {
    using enum ns::ColumnType;
    Column& column = add(name, type == date          ? "tsu:"
                               : type == time_of_day ? "ttu"
                               : type == boolean     ? "b"
                                                     : "g");
    for (std::size_t row = 0; row < rows(); ++row) {
      const double value = value_at(row);
      if (type == boolean) {
        column.append(value != 0, !std::isnan(value));
      } else if (type == date || type == time_of_day) {
        const double microseconds = std::isfinite(value) ? std::nearbyint(value * 1e6) : 0;
        if (!(std::abs(microseconds) < 0x1p63))
          throw ns::Error("the key " + ns::detail::number_text(value) +
                          " is past the times that Arrow can hold");
        column.append(static_cast<std::int64_t>(microseconds), std::isfinite(value));
      } else {
        column.append(value, !std::isnan(value));
      }
    }
  }

  template <class KeyAt>
  void add_keys(const std::string& name, ns::ColumnType type, const KeyAt& key_at) {
    if (type != ns::ColumnType::category)
      return add_values(name, type, [&](std::size_t row) { return key_at(row).value; });
    Column& column = add(name, "u");
    for (std::size_t row = 0; row < rows(); ++row) {
      const ns::sql::Key& key = key_at(row);
      column.append_text(key.kind == ns::sql::Key::Kind::other_categories
                             ? std::string(ns::detail::other_categories_key)
                             : valid_text(key.text),
                         key.kind != ns::sql::Key::Kind::null);
    }
  }

  template <class EstimateAt>
  void add_intervals(const std::string& name, ns::ColumnType type, const EstimateAt& estimate_at) {
    add_values(name + "_low", type, [&](std::size_t row) { return estimate_at(row).low; });
    add_values(name + "_high", type, [&](std::size_t row) { return estimate_at(row).high; });
    Column& statuses = add(name + "_status", "u");
    for (std::size_t row = 0; row < rows(); ++row)
      statuses.append_text(to_string(estimate_at(row).status), true);
  }

  // These describe a column or, given null, the batch.

  static ArrowSchema schema_of(const Batch& /*batch*/, Column* column) {
    ArrowSchema schema{};
    schema.format = column != nullptr ? column->format : "+s";
    schema.name = column != nullptr ? column->name.c_str() : "";
    schema.flags = ARROW_FLAG_NULLABLE;
    return schema;
  }

  static ArrowArray array_of(const Batch& batch, Column* column) {
    static const void* no_nulls[1] = {};
    ArrowArray array{};
    array.length = batch.rows;
    array.n_buffers = column == nullptr ? 1 : column->format[0] == 'u' ? 3 : 2;
    array.buffers = column == nullptr ? no_nulls : column->buffers;
    if (column == nullptr) return array;
    array.null_count = column->nulls;
    column->buffers[0] = column->nulls != 0 ? column->present.data() : nullptr;
    column->buffers[1] = column->values.data();
    column->buffers[2] = column->text.data();
    return array;
  }

  template <class Struct>
  [[nodiscard]] py::capsule exported(const char* name, Struct (*describe)(const Batch&, Column*)) const {
    const auto made = [&](Column* column) {
      Struct made_one = describe(*batch_, column);
      made_one.private_data = new Owned<Struct>{batch_};
      made_one.release = Owned<Struct>::release;
      return made_one;
    };
    auto* const whole = new Struct(made(nullptr));
    py::capsule capsule(whole, name, [](PyObject* self) {
      const std::unique_ptr<Struct> left(
          static_cast<Struct*>(PyCapsule_GetPointer(self, PyCapsule_GetName(self))));
      if (left->release != nullptr) left->release(left.get());
    });
    auto& owned = *static_cast<Owned<Struct>*>(whole->private_data);
    owned.children.reserve(batch_->columns.size());
    for (Column& column : batch_->columns)
      owned.pointers.push_back(&owned.children.emplace_back(made(&column)));
    whole->n_children = static_cast<std::int64_t>(owned.pointers.size());
    whole->children = owned.pointers.data();
    return capsule;
  }

  std::shared_ptr<Batch> batch_ = std::make_shared<Batch>();
};

}  // namespace python
