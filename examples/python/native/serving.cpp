// neurosketch._serving: loads sketches and answers from them. It needs no OpenCL.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <neurosketch/front/subject.hpp>
#include <neurosketch/sql.hpp>
#include <neurosketch/table/bounds.hpp>
#include <string>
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

/// A sketch of either kind. A query of a filter is a box.
class Loaded {
 public:
  explicit Loaded(ns::AnySketch sketch)
      : sketch_(std::move(sketch)),
        subject_(std::visit([](const auto& each) { return ns::detail::subject_of(each); }, sketch_)) {}

  [[nodiscard]] py::dict describe() const {
    py::dict facts;
    std::visit(
        [&](const auto& sketch) {
          facts["rows"] = sketch.rows();
          facts["confidence"] = sketch.confidence();
          facts["nbytes"] = sketch.bytes();
          facts["cpp_type"] = text_of(sketch.type_name());
        },
        sketch_);
    facts["measure"] = text_of(subject_.measure);
    facts["predicate"] = text_of(subject_.predicate());
    facts["aggregates"] = text_of(subject_.aggregates);
    facts["knows_types"] = !subject_.types.empty();
    py::list columns;
    for (const ns::ColumnInfo& column : columns_)
      columns.append(py::make_tuple(text_of(column.name), to_string(column.type)));
    facts["columns"] = columns;
    facts["parameters"] = texts_of(subject_.parameter_names());
    facts["query_columns"] = texts_of(subject_.query_columns());
    return facts;
  }

  [[nodiscard]] py::bytes to_bytes() const {
    return std::visit([](const auto& sketch) { return ns::detail::file_bytes(sketch); }, sketch_);
  }

  /// Fills a vector with answers, or each row of a matrix with the value, the interval's ends and the status.
  void answer(const py::buffer& queries, const std::string& aggregate, const py::buffer& results) const {
    const py::buffer_info from = queries.request();
    const py::buffer_info to = results.request(true);
    const std::span<const double> numbers = doubles_of(from);
    const std::span<double> out = doubles_of(to);
    const py::gil_scoped_release released;
    const Model& model =
        std::visit([](const auto& each) -> const Model& { return each.internals(); }, sketch_);
    const std::size_t width = subject_.function.parameters();
    const std::size_t cells = to.ndim == 1 ? 1 : 4;
    const std::size_t count = std::min(out.size() / cells, numbers.size() / width);
    if (!subject_.filter && cells == 1) return answerers_.answer(model, numbers.data(), count, out.data());
    const StatisticEntry* entry = nullptr;
    if (subject_.filter) {
      const ns::Statistic statistic = ns::FilterFunction::named(aggregate).statistics.front();
      entry = ns::detail::FilterEncoder<NEUROSKETCH_ISA>(model.data()).find(statistic);
    }
    ns::Conditions filter;
    std::vector<ConditionView> views(columns_.size());
    for (std::size_t i = 0; i < count; ++i) {
      const std::span<const double> query = numbers.subspan(i * width, width);
      ns::Estimate found{NAN, NAN, NAN, ns::Status::invalid};
      if (!subject_.filter) {
        found = answerers_.estimate(model, query.data());
      } else if (entry != nullptr && subject_.set_conditions(filter, query)) {
        std::ranges::transform(filter, views.begin(), [](const ns::Condition& each) { return each.view(); });
        if (cells == 1) {
          found.value = answerers_.answer_filter(model, *entry, views.data());
        } else {
          found = answerers_.estimate_filter(model, *entry, views.data());
        }
      }
      const std::array all = {found.value, found.low, found.high, static_cast<double>(found.status)};
      std::copy_n(all.begin(), cells, &out[cells * i]);
    }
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
    std::vector<ns::sql::Parameter> parameters;
    for (const auto& value : values)
      std::visit([&](const auto& each) { parameters.emplace_back(each); }, value);
    const auto answer_from = [&](const auto& sketch) {
      return ns::sql::Source(sketch).prepare(text).answer(parameters);
    };
    const ns::sql::Result result = without_gil([&] { return std::visit(answer_from, sketch_); });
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
    if (key.kind == ns::sql::Key::Kind::other_categories) return text_of(ns::detail::other_categories_key);
    if (type == ns::ColumnType::category) return text_of(key.text);
    return py::float_(key.value);
  }

  ns::AnySketch sketch_;
  ns::detail::Subject subject_;
  std::vector<ns::ColumnInfo> columns_ = subject_.describe();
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
