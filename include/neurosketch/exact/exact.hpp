#pragma once

// Exact answers: `label` for a batch, and `Exact` for an index that stays.

#include <memory>
#include <span>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/query/function.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {
namespace detail {

class Index;
std::shared_ptr<const Index> make_index(const Table& table, const Function& function);
std::vector<double> index_answers(const Index& index, const Signature& signature, const Queries& queries);

}  // namespace detail

/// The exact answers of many queries. An invalid query is an error.
std::vector<double> label(const Data& data, const QueryFunction& function, const Queries& queries,
                          const LabelOptions& options = {}, const DeviceChoice& device = {});

/// An index that answers exactly, from any number of threads. The table must outlive it.
template <Predicate P, Aggregate A>
class Exact {
 public:
  explicit Exact(const Table& table) : index_(detail::make_index(table, detail::function_of<P, A>())) {}
  explicit Exact(const Table&&) = delete;

  [[nodiscard]] double answer(const P& query) const { return answer(std::span(&query, 1)).front(); }

  /// A batch, on all cores.
  [[nodiscard]] std::vector<double> answer(std::span<const P> queries) const {
    return detail::index_answers(*index_, detail::signature_of<P, A>, queries);
  }

 private:
  std::shared_ptr<const detail::Index> index_;
};

}  // namespace neurosketch
