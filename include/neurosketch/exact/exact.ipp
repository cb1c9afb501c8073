#pragma once

// The bodies of the calls that give exact answers.

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/exact/exact.hpp"
#include "neurosketch/exact/filter_index.hpp"
#include "neurosketch/exact/labeller.hpp"

namespace neurosketch {

namespace detail {

NEUROSKETCH_DEFINE std::shared_ptr<const Index> make_index(const Table& table, const Function& function) {
  function.validate();
  struct Owner {
    std::optional<Table> usable;
    Index index;

    Owner(const Table& rows, const Function& what)
        : usable(UsableRows(what).of(rows)), index(usable ? *usable : rows, what) {}
  };
  const auto owner = std::make_shared<const Owner>(table, function);
  return {owner, &owner->index};
}

NEUROSKETCH_DEFINE std::vector<double> index_answers(const Index& index, const Signature& signature,
                                                     const Queries& queries) {
  require_valid(signature, queries);
  return index.label(queries).values;
}

NEUROSKETCH_DEFINE std::shared_ptr<const FilterIndex> make_filter_index(
    const Table& table, std::span<const Statistic> statistics) {
  require_measure(table.measure_name(), table.measure_type(), distinct_statistics(statistics));
  return std::make_shared<const FilterIndex>(table);
}

NEUROSKETCH_DEFINE double index_answer(const FilterIndex& index, std::span<const ConditionView> filter,
                                       const Statistic& statistic) {
  distinct_statistics({&statistic, 1});
  return index.answer(filter, statistic);
}

}  // namespace detail

NEUROSKETCH_DEFINE std::vector<std::string> devices() {
  std::vector<std::string> names;
  for (const auto& device : detail::OpenCl::instance().devices) names.push_back(device.name());
  return names;
}

NEUROSKETCH_DEFINE std::vector<double> label(const Data& data, const QueryFunction& function,
                                             const Queries& queries, const LabelOptions& options,
                                             const DeviceChoice& device) {
  detail::require_valid(function.internals().signature, queries);
  return detail::with_opencl_errors(
      [&] { return detail::Labeller(data, function.internals(), options, device).label(queries).values; });
}

}  // namespace neurosketch
