#pragma once

// Many queries of one predicate as plain numbers, and the checks on them.

#include <cstddef>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/error.hpp"
#include "neurosketch/query/signature.hpp"

namespace neurosketch {

/// A list of queries of one predicate, each as the numbers of the predicate's members in order.
/// A box is its lower bounds, then its upper bounds.
class Queries {
 public:
  /// No queries.
  Queries() = default;

  /// `values` holds the queries one after another, `parameters` numbers each.
  Queries(std::size_t parameters, std::vector<double> values)
      : parameters_(parameters), values_(std::move(values)) {
    if (parameters == 0 || values_.size() % parameters != 0) {
      throw Error("expected whole queries of " + std::to_string(parameters) + " numbers, found " +
                  std::to_string(values_.size()) + " numbers");
    }
  }

  /// Copies typed queries.
  template <Predicate P>
  Queries(std::span<const P> queries) : parameters_(detail::parameter_count<P>) {
    values_.reserve(queries.size() * parameters_);
    for (const P& query : queries) {
      for (const double value : detail::parameters_of(query)) values_.push_back(value);
    }
  }
  /// From a vector of a predicate's values.
  template <Predicate P>
  Queries(const std::vector<P>& queries) : Queries(std::span<const P>(queries)) {}

  /// How many queries there are.
  [[nodiscard]] std::size_t size() const noexcept { return values_.size() / parameters_; }
  /// Whether there are none.
  [[nodiscard]] bool empty() const noexcept { return values_.empty(); }
  /// The numbers in one query.
  [[nodiscard]] std::size_t parameters() const noexcept { return parameters_; }
  /// The numbers of one query after another.
  [[nodiscard]] std::span<const double> values() const noexcept { return values_; }
  /// The numbers of one query. The index is not checked.
  [[nodiscard]] std::span<const double> operator[](std::size_t i) const noexcept {
    return {values_.data() + i * parameters_, parameters_};
  }

  /// The queries as their static type.
  template <Predicate P>
  [[nodiscard]] std::vector<P> as() const {
    if (!empty() && parameters_ != detail::parameter_count<P>) {
      throw Error("expected queries of " + std::to_string(detail::parameter_count<P>) + " numbers, found " +
                  std::to_string(parameters_));
    }
    std::vector<P> typed;
    typed.reserve(size());
    for (std::size_t i = 0; i < size(); ++i) typed.push_back(detail::query_from<P>((*this)[i].data()));
    return typed;
  }

 private:
  std::size_t parameters_ = 1;
  std::vector<double> values_;
};

namespace detail {

inline void require_width(const Signature& signature, const Queries& queries) {
  if (!queries.empty() && queries.parameters() != signature.parameters) {
    throw Error("expected queries of " + std::to_string(signature.parameters) + " numbers, found " +
                std::to_string(queries.parameters()));
  }
}

inline void require_valid(const Signature& signature, const Queries& queries) {
  require_width(signature, queries);
  for (std::size_t i = 0; i < queries.size(); ++i) {
    if (const char* fault = query_fault(signature, queries[i].data())) {
      throw Error("query " + std::to_string(i + 1) + ": " + fault);
    }
  }
}

template <class Index>
Queries pick(const Queries& queries, const std::vector<Index>& indices) {
  std::vector<double> values;
  values.reserve(indices.size() * queries.parameters());
  for (const Index i : indices) values.insert(values.end(), queries[i].begin(), queries[i].end());
  return {queries.parameters(), std::move(values)};
}

}  // namespace detail
}  // namespace neurosketch
