#pragma once

// The columns that a statement's names stand for.

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/table/column_names.hpp"

namespace neurosketch::detail::sql {

/// Finds the columns that a statement names.
class Scope {
 public:
  /// `owner` is "table" or "sketch", for messages.
  Scope(const Select& select, std::span<const ColumnInfo> columns, const char* owner)
      : select_(select), columns_(columns), owner_(owner) {}

  [[nodiscard]] std::span<const ColumnInfo> columns() const noexcept { return columns_; }

  std::size_t column_of(std::size_t mentioned) {
    const Mention& mention = select_.mentions[mentioned];
    const std::size_t index = find(mention);
    const ColumnInfo& column = columns_[index];
    const ColumnType needed = mention.needs.value_or(column.type);
    if (needed == ColumnType::number ? column.type == ColumnType::category : column.type != needed) {
      refuse(mention.place, "column " + excerpt_in_quotes(column.name) + ": converting a " +
                                std::string(to_string(column.type)) + " to a " +
                                std::string(to_string(needed)) + " is not supported");
    }
    if (mention.rounded && column.type != ColumnType::boolean)
      refuse_rounding(mention.place, "column " + excerpt_in_quotes(column.name));
    return index;
  }

 private:
  /// An exact match, or else the one match but for case and spaces, as for the command's flags.
  std::size_t find(const Mention& mention) {
    for (std::size_t c = 0; c < columns_.size(); ++c) {
      if (columns_[c].name == mention.name) return c;
    }
    if (loose_.empty()) {
      for (const ColumnInfo& column : columns_) loose_.push_back(loose_name(column.name));
    }
    const std::string name = loose_name(mention.name);
    const auto count = std::count(loose_.begin(), loose_.end(), name);
    if (count == 1)
      return static_cast<std::size_t>(std::find(loose_.begin(), loose_.end(), name) - loose_.begin());
    std::vector<std::string> names;
    for (const ColumnInfo& column : columns_) names.push_back(column.name);
    refuse(mention.place, std::string("the ") + owner_ +
                              (count == 0 ? " has no column " : " has several columns like ") +
                              excerpt_in_quotes(mention.name) + "; its columns are " + list_columns(names));
  }

  const Select& select_;
  std::span<const ColumnInfo> columns_;
  const char* owner_;
  std::vector<std::string> loose_;
};

}  // namespace neurosketch::detail::sql
