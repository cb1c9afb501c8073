#pragma once

// What a command is about: a query function and its columns, from the flags or from a sketch.

#include <functional>
#include <neurosketch/neurosketch.hpp>
#include <string>
#include <vector>

#include "arguments.hpp"

namespace cli {

/// Whether the subject may be, or is, a filter rather than a box or a shape.
enum class Filters { refused, allowed, needed };

/// A query function with the columns that it uses.
struct Subject {
  std::vector<std::string> columns;
  std::string measure;
  /// For a filter: the box that a query file gives, with the first aggregate.
  ns::QueryFunction function;
  Filters filters = Filters::refused;
  bool count_only = false;
  /// How a sketch's build read its table. `--missing` and `--drop-incomplete` override these.
  std::vector<std::string> missing{};
  bool drop_incomplete = false;
  /// Empty if unknown: before the table is open, or for a sketch that records none.
  std::vector<ns::ColumnType> types{};
  /// With `types`: the columns with their extremes, which may take a reading of the table.
  std::function<std::vector<ns::ColumnInfo>()> describe{};
  bool describing_is_slow = false;
};

/// A name may still end in `:text`, as only the table can tell whether that is part of it.
Subject subject_of(const Arguments& arguments, Filters filters = Filters::refused);
Subject subject_of(const ns::DynamicSketch& sketch);
Subject subject_of(const ns::FilterSketch& sketch);

/// Splits at separators outside double quotes, as a CSV row is.
std::vector<std::string> split(const std::string& text, char separator);

}  // namespace cli
