#pragma once

// A parsed statement. It names columns, and knows nothing yet of any table or sketch.

#include <cstddef>
#include <limits>
#include <memory>
#include <string>
#include <vector>

#include "neurosketch/sql/expression.hpp"

namespace neurosketch::detail::sql {

/// An entry of the select list.
struct Item {
  Expr value{};  // none for `*`
  std::string alias{};
  std::string text{};  // its name if it has no alias

  [[nodiscard]] const std::string& name() const noexcept { return alias.empty() ? text : alias; }
};

/// An entry of GROUP BY or ORDER BY.
struct Reference {
  Expr value{};              // none for ALL
  bool is_position = false;  // the value is a position in the select list
  bool descending = false;
  bool nulls_first = false;
};

/// OFFSET and LIMIT.
struct Page {
  std::size_t offset = 0;
  std::size_t limit = std::numeric_limits<std::size_t>::max();

  bool operator==(const Page&) const = default;
};

/// A clause that is absent has no tree.
struct Select {
  Place place{};
  bool distinct = false;
  std::vector<Item> items{};
  std::shared_ptr<const Select> subquery{};  // in place of a table
  std::vector<std::string> table_names{};    // that a column's may follow, folded
  Expr where{};
  bool has_group_by = false;
  std::vector<Reference> keys{};
  Expr having{};
  std::vector<Reference> order{};
  Page page{};

  // Of a whole statement:
  std::string file{};
  std::size_t parameters = 0;
};

}  // namespace neurosketch::detail::sql
