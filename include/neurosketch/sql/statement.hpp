#pragma once

// Parsed statements, from text or from a file.

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "neurosketch/sql/limits.hpp"
#include "neurosketch/sql/result.hpp"
#include "neurosketch/sql/scope.hpp"
#include "neurosketch/sql/syntax.hpp"
#include "neurosketch/table/csv_format.hpp"

namespace neurosketch::sql {

/// One parsed SELECT, not yet tied to a table or a sketch. Copies are cheap.
class Statement {
 public:
  /// Throws `Error`, naming the line and column, unless `text` is one statement of the subset.
  explicit Statement(std::string_view text);
  /// For the library's own use.
  explicit Statement(detail::sql::Select select)
      : select_(std::make_shared<const detail::sql::Select>(std::move(select))) {}

  /// For the library's own use.
  [[nodiscard]] const detail::sql::Select& internals() const noexcept { return *select_; }

 private:
  std::shared_ptr<const detail::sql::Select> select_;
};

/// Every statement in `text`. `file` starts the message of any error in one, now or when it is answered.
[[nodiscard]] std::vector<Statement> parse_statements(std::string_view text, const std::string& file = "");

/// Every statement in a file, or in standard input for "-". Throws `Error` if there is none.
[[nodiscard]] std::vector<Statement> read_statements(const std::filesystem::path& path,
                                                     Encoding encoding = Encoding::detect);

}  // namespace neurosketch::sql

namespace neurosketch::detail::sql {

/// A statement's WHERE without its place, as one filter or more that share no row.
std::vector<Conditions> filters_of(const Select& select, const Scope& scope);

}  // namespace neurosketch::detail::sql

#ifndef NEUROSKETCH_SEPARATE_READERS
#include "neurosketch/sql/statement.ipp"
#endif
