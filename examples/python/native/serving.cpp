// neurosketch._serving: loads sketches and answers from them. It needs no OpenCL.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <neurosketch/query/filter_function.hpp>
#include <neurosketch/sql.hpp>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "answerers.hpp"
#include "common.hpp"

namespace python {
namespace {

const Answerers& best_answerers() {
#ifdef NEUROSKETCH_X86_LEVELS
  if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl"))
    return answerers_v4;
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))
    return answerers_v3;
#endif
  return answerers_base;
}

/// Sets one column's condition from the sides of a box, in which a category is its key. False for a NaN.
bool set_condition(ns::Condition& condition, ns::ColumnType type, double low, double high) {
  condition.keys.clear();
  condition.ranges.clear();
  condition.inverted = condition.missing = low == -ns::detail::infinity && high == ns::detail::infinity;
  if (!condition.inverted && type == ns::ColumnType::category) {
    condition.keys.push_back(low);
  } else if (!condition.inverted && low < high) {
    condition.ranges.push_back({.low = low, .high = high, .high_open = true});
  }
  return !std::isunordered(low, high);
}

/// A sketch of either kind. A query of a filter is a box.
class Loaded {
 public:
  explicit Loaded(ns::AnySketch sketch)
      : sketch_(std::move(sketch)),
        shape_(std::get_if<ns::DynamicSketch>(&sketch_)),
        filter_(std::get_if<ns::FilterSketch>(&sketch_)),
        columns_(shape_ != nullptr ? shape_->columns() : filter_->columns()),
        function_(shape_ != nullptr ? shape_->function()
                                    : ns::QueryFunction("box", columns_.size(), "count")) {}
  Loaded(const Loaded&) = delete;
  Loaded& operator=(const Loaded&) = delete;

  [[nodiscard]] py::dict describe() const {
    py::dict facts;
    std::visit(
        [&](const auto& sketch) {
          facts["measure"] = text_of(sketch.measure_name());
          facts["rows"] = sketch.rows();
          facts["confidence"] = sketch.confidence();
          facts["nbytes"] = sketch.bytes();
          facts["cpp_type"] = text_of(sketch.type_name());
        },
        sketch_);
    facts["predicate"] = text_of(filter_ != nullptr ? "filter" : function_.predicate());
    facts["aggregates"] = text_of(filter_ != nullptr ? filter_->aggregate_names() : function_.aggregate());
    facts["parameters"] = function_.parameters();
    facts["knows_types"] = filter_ != nullptr || shape_->knows_types();
    py::list columns;
    std::vector<std::string> names;
    for (const ns::ColumnInfo& column : columns_) {
      columns.append(py::make_tuple(text_of(column.name), to_string(column.type)));
      names.push_back(text_of(column.name));
    }
    facts["columns"] = columns;
    facts["query_columns"] = ns::detail::with_facts(function_.internals().signature.predicate,
                                                    [&](auto each) { return each.file_columns(names); });
    return facts;
  }

  [[nodiscard]] py::bytes to_bytes() const {
    return std::visit([](const auto& sketch) { return ns::detail::file_bytes(sketch); }, sketch_);
  }

  void answer(const py::buffer& queries, const std::string& aggregate, const py::buffer& answers) const {
    const py::buffer_info from = queries.request();
    const py::buffer_info to = answers.request(true);
    const std::span<const double> numbers = doubles_of(from);
    const std::span<double> out = doubles_of(to);
    const py::gil_scoped_release released;
    if (shape_ != nullptr) return answerers_.answer(*shape_, numbers, out);
    estimate_each(numbers, out.size(), aggregate,
                  [&](std::size_t i, const ns::Estimate& found) { out[i] = found.value; });
  }

  /// Writes four numbers for each query: the value, the interval's ends and the status.
  void estimate(const py::buffer& queries, const std::string& aggregate, const py::buffer& estimates) const {
    const py::buffer_info from = queries.request();
    const py::buffer_info to = estimates.request(true);
    const std::span<const double> numbers = doubles_of(from);
    const std::span<double> out = doubles_of(to);
    const py::gil_scoped_release released;
    estimate_each(numbers, out.size() / 4, aggregate, [&](std::size_t i, const ns::Estimate& found) {
      std::ranges::copy(std::array{found.value, found.low, found.high, static_cast<double>(found.status)},
                        &out[4 * i]);
    });
  }

  /// Turns bounds of one type into the column's own, as the command does, or refuses them.
  void convert_bounds(std::size_t column, const std::string& type, const py::buffer& bounds) const {
    using enum ns::ColumnType;
    const py::buffer_info buffer = bounds.request(true);
    for (const ns::ColumnType given : {number, date, time_of_day, category, boolean}) {
      if (to_string(given) != type) continue;
      for (double& bound : doubles_of(buffer))
        bound = ns::detail::bound_for(columns_.at(column), bound, given);
    }
  }

  /// The keys as (name, type, cells), and the aggregates as (name, [(value, low, high, status)]).
  [[nodiscard]] py::tuple sql(const std::string& text,
                              const std::vector<std::variant<double, std::string>>& values) const {
    ns::sql::Result result;
    {
      const py::gil_scoped_release released;
      std::vector<ns::sql::Parameter> parameters;
      for (const auto& value : values)
        std::visit([&](const auto& each) { parameters.emplace_back(each); }, value);
      result = std::visit(
          [&](const auto& sketch) { return ns::sql::Source(sketch).prepare(text).answer(parameters); },
          sketch_);
    }
    py::list keys;
    for (std::size_t k = 0; k < result.key_types.size(); ++k) {
      py::list cells;
      for (const ns::sql::Row& row : result.rows) cells.append(cell_of(row.keys[k], result.key_types[k]));
      keys.append(py::make_tuple(text_of(result.key_names[k]), to_string(result.key_types[k]), cells));
    }
    py::list aggregates;
    for (std::size_t a = 0; a < result.aggregates.size(); ++a) {
      py::list cells;
      for (const ns::sql::Row& row : result.rows) {
        const auto& [value, low, high, status] = row.estimates[a];
        cells.append(py::make_tuple(value, low, high, to_string(status)));
      }
      aggregates.append(py::make_tuple(text_of(result.aggregates[a]), cells));
    }
    return py::make_tuple(keys, aggregates);
  }

 private:
  static py::object cell_of(const ns::sql::Key& key, ns::ColumnType type) {
    if (key.kind == ns::sql::Key::Kind::null) return py::none();
    if (key.kind == ns::sql::Key::Kind::other_categories) return py::str("(other categories)");
    if (type == ns::ColumnType::category) return text_of(key.text);
    return py::float_(key.value);
  }

  template <class Take>
  void estimate_each(std::span<const double> numbers, std::size_t room, const std::string& aggregate,
                     Take take) const {
    const std::size_t width = function_.parameters();
    const std::size_t count = std::min(room, numbers.size() / width);
    if (shape_ != nullptr) {
      for (std::size_t i = 0; i < count; ++i)
        take(i, answerers_.estimate(*shape_, numbers.subspan(i * width, width)));
      return;
    }
    const ns::Statistic statistic = ns::FilterFunction::named(aggregate).statistics.front();
    ns::Conditions filter(columns_.size());
    for (std::size_t i = 0; i < count; ++i) {
      const double* const box = &numbers[i * width];
      bool valid = true;
      for (std::size_t c = 0; c < filter.size(); ++c)
        valid &= set_condition(filter[c], columns_[c].type, box[c], box[filter.size() + c]);
      take(i, valid ? answerers_.estimate_filter(*filter_, filter, statistic)
                    : ns::Estimate{NAN, NAN, NAN, ns::Status::invalid});
    }
  }

  ns::AnySketch sketch_;
  const ns::DynamicSketch* shape_;  // one of these two is null
  const ns::FilterSketch* filter_;
  std::vector<ns::ColumnInfo> columns_;
  ns::QueryFunction function_;
  const Answerers& answerers_ = best_answerers();
};

}  // namespace
}  // namespace python

PYBIND11_MODULE(_serving, module) {
  using namespace python;
  translate_errors();
  module.attr("version") = NEUROSKETCH_VERSION;

  py::class_<Loaded>(module, "Loaded", py::module_local())
      .def("describe", &Loaded::describe)
      .def("to_bytes", &Loaded::to_bytes)
      .def("answer", &Loaded::answer)
      .def("estimate", &Loaded::estimate)
      .def("convert_bounds", &Loaded::convert_bounds)
      .def("sql", &Loaded::sql);
  const auto released = py::call_guard<py::gil_scoped_release>();
  module.def(
      "load_file", [](const std::string& path) { return std::make_unique<Loaded>(ns::load_any(path)); },
      released);
  module.def(
      "load_bytes",
      [](const std::string& bytes) {
        return std::make_unique<Loaded>(ns::load_any(std::as_bytes(std::span(bytes))));
      },
      released);
  module.def(
      "write_file", [](const std::string& path, const std::string& bytes) { ns::write_file(path, bytes); },
      released);
  module.def("category_key", &ns::category_key);
  module.def("aggregate_name",
             [](const std::string& name) { return ns::QueryFunction("box", 1, name).aggregate(); });
}
