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

/// Its columns are the keys, and then four for each aggregate. NaN, which is the result over no rows, becomes
/// a null. A name that repeats gets a number.
class ArrowResult {
 public:
  explicit ArrowResult(const ns::sql::Result& result) : batch_(std::make_shared<Batch>()) {
    batch_->rows = static_cast<std::int64_t>(result.rows.size());
    batch_->columns.reserve(result.key_types.size() + 4 * result.aggregates.size());
    for (std::size_t k = 0; k < result.key_types.size(); ++k) add_key(result, k);
    for (std::size_t a = 0; a < result.aggregates.size(); ++a) {
      for (const auto& [suffix, member] : {std::pair("", &ns::Estimate::value),
                                           {"_low", &ns::Estimate::low},
                                           {"_high", &ns::Estimate::high}}) {
        Column& column = add(result.aggregates[a] + suffix, "g");
        for (const ns::sql::Row& row : result.rows)
          column.append(row.estimates[a].*member, !std::isnan(row.estimates[a].*member));
      }
      Column& statuses = add(result.aggregates[a] + "_status", "u");
      for (const ns::sql::Row& row : result.rows)
        statuses.append_text(to_string(row.estimates[a].status), true);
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

  void add_key(const ns::sql::Result& result, std::size_t k) {
    using enum ns::ColumnType;
    const ns::ColumnType type = result.key_types[k];
    Column& column = add(result.key_names[k], type == category      ? "u"
                                              : type == date        ? "tsu:"
                                              : type == time_of_day ? "ttu"
                                              : type == boolean     ? "b"
                                                                    : "g");
    for (const ns::sql::Row& row : result.rows) {
      const ns::sql::Key& key = row.keys[k];
      const bool present = key.kind != ns::sql::Key::Kind::null;
      if (type == category) {
        column.append_text(key.kind == ns::sql::Key::Kind::other_categories
                               ? std::string(ns::detail::other_categories_key)
                               : valid_text(key.text),
                           present);
      } else if (type == boolean) {
        column.append(key.value != 0, present);
      } else if (type == number) {
        column.append(key.value, present);
      } else {
        const double microseconds = present ? std::nearbyint(key.value * 1e6) : 0;
        if (!(std::abs(microseconds) < 0x1p63))
          throw ns::Error("the key " + key.text + " is past the times that Arrow can hold");
        column.append(static_cast<std::int64_t>(microseconds), present);
      }
    }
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

  std::shared_ptr<Batch> batch_;
};

}  // namespace python
