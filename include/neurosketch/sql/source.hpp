#pragma once

// Prepares and answers statements, from a table or a sketch.

#include <initializer_list>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "neurosketch/sketch.hpp"
#include "neurosketch/sql/statement.hpp"
#include "neurosketch/sql/zones.hpp"
#include "neurosketch/table/table.hpp"

namespace neurosketch::detail::sql {

struct Reader;
struct BoundStatement;

}  // namespace neurosketch::detail::sql

/// SQL on a sketch, or exactly on a table. Include `neurosketch/sql.hpp`.
namespace neurosketch::sql {

/// A statement that is tied to its source. Any number of threads may ask it.
class Prepared {
 public:
  /// Takes a value for each `?` or `$1`. With those, or with `now()`, the statement is read again, and
  /// may be refused. So is one with an item that is neither a key of GROUP BY nor an aggregate.
  [[nodiscard]] Result answer(std::span<const Parameter> parameters = {}) const;
  /// The same, as in `answer({"UA", 200})`.
  [[nodiscard]] Result answer(std::initializer_list<Parameter> parameters) const {
    return answer(std::span(parameters.begin(), parameters.size()));
  }

  /// As `answer`, with a column for each item of the select list. It can show any statement.
  [[nodiscard]] WideResult wide(std::span<const Parameter> parameters = {}) const;
  /// The same, as in `wide({"UA", 200})`.
  [[nodiscard]] WideResult wide(std::initializer_list<Parameter> parameters) const {
    return wide(std::span(parameters.begin(), parameters.size()));
  }

  /// What is valid and likely a mistake, a sentence each: a test of a time that lies wholly after the last
  /// row. A statement with parameters has none.
  [[nodiscard]] const std::vector<std::string>& warnings() const noexcept;

 private:
  friend class Source;

  explicit Prepared(std::shared_ptr<const detail::sql::BoundStatement> bound) noexcept
      : bound_(std::move(bound)) {}

  std::shared_ptr<const detail::sql::BoundStatement> bound_;
};

/// What statements are asked of: a table, which answers exactly, or a sketch. That must outlive the source
/// and all that it prepares.
class Source {
 public:
  /// Answers exactly. Without `zones`, a statement may name no time zone but UTC.
  explicit Source(const Table& table, Zones zones = {});
  /// Answers with estimates.
  explicit Source(const FilterSketch& sketch, Zones zones = {});
  /// Throws `Error` unless its predicate is a box.
  explicit Source(const DynamicSketch& sketch, Zones zones = {});
  explicit Source(const Table&&, Zones = {}) = delete;
  explicit Source(const FilterSketch&&, Zones = {}) = delete;
  explicit Source(const DynamicSketch&&, Zones = {}) = delete;

  /// Throws `Error`, naming the line and column, if this source cannot answer the statement.
  [[nodiscard]] Prepared prepare(const Statement& statement) const;
  /// The same, from a statement's text.
  [[nodiscard]] Prepared prepare(std::string_view text) const { return prepare(Statement(text)); }

  /// For a statement that is asked once.
  [[nodiscard]] Result answer(std::string_view text) const { return prepare(text).answer(); }

 private:
  std::shared_ptr<const detail::sql::Reader> reader_;
};

}  // namespace neurosketch::sql

#ifndef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/sql/source.ipp"
#endif
