#pragma once

// What a GROUP BY and linked charts return.

#include <array>
#include <span>

#include "neurosketch/model/estimate.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch {

/// One group of rows, and their aggregate.
struct Group {
  /// As `GroupKey::of` gives them: a value, a `category_key`, `other_categories` or a bucket's number. NaN
  /// for the missing values, and for a second key that was not asked for.
  std::array<double, 2> keys;
  Estimate estimate;  ///< Of the aggregate, over the group's rows.
};

/// The groups that are not probably empty, ascending by key with NaN last.
struct Groups {
  std::span<Group> found;  ///< The part of the caller's room that was filled.
  /// False if the caller's span had no room for some, or the filter or a key was invalid.
  bool complete;
};

/// One of several linked charts, or one facet of a search.
struct Chart {
  GroupKey key;           ///< What its bars are.
  std::span<Group> room;  ///< The caller's, for them.
  Groups bars{};          ///< Set by `histograms`.
};

}  // namespace neurosketch
