// neurosketch._serving: loads sketches and answers from them. It needs no OpenCL.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <neurosketch/front/subject.hpp>
#include <neurosketch/sql.hpp>
#include <neurosketch/table/arrow.hpp>
#include <neurosketch/table/arrow/reader.hpp>
#include <neurosketch/table/bounds.hpp>
#include <optional>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <utility>
#include <variant>
#include <vector>

#include "answerers.hpp"
#include "arrow_result.hpp"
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

/// From Python's `zoneinfo`. It is called without the GIL.
ns::sql::ZoneOffset python_zone(const std::string& name) {
  const auto offset = [name](double instant) {
    const py::gil_scoped_acquire held;
    return py::module_::import("neurosketch._zones")
        .attr("offset")(name, instant)
        .cast<std::optional<double>>();
  };
  if (!offset(0)) return {};
  return [offset](double instant) { return offset(instant).value_or(0); };
}

using Scalar = std::variant<double, std::string>;
using Given = std::variant<double, std::string, std::vector<Scalar>>;

template <class Variant>
ns::sql::Parameter parameter_of(const Variant& given) {
  return std::visit(
      []<class Value>(const Value& value) -> ns::sql::Parameter {
        if constexpr (std::is_same_v<Value, std::vector<Scalar>>) {
          std::vector<ns::sql::Parameter> items;
          items.reserve(value.size());
          for (const Scalar& item : value) items.push_back(parameter_of(item));
          return ns::sql::Parameter::list(std::move(items));
        } else {
          return value;
        }
      },
      given);
}

/// Reads a column of queries as a table's cells are read, or `as_names` into the keys of categories. Returns
/// its type.
std::string_view read_bounds(const py::capsule& stream, const std::string& name, bool as_names,
                             const py::handle& results) {
  const ns::detail::TableMaker maker(
      ns::ArrowOptions{.predicate = {name}, .typed = true, .text = std::vector(as_names ? 1 : 0, name)});
  ns::detail::ArrowReader reader(stream_in(stream), maker, {}, true);
  reader.take_as_bounds();
  reader.read([] {});
  const ns::detail::ReadColumn& column = reader.columns().front();
  const Doubles to(results, true);
  std::copy_n(column.values.begin(), std::min(to.size(), column.values.size()), to.contiguous());
  return to_string(column.type);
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
          facts["missing"] = texts_of(sketch.missing());
          facts["drops_incomplete"] = sketch.drops_incomplete();
        },
        sketch_);
    facts["measure"] = text_of(subject_.measures.empty() ? subject_.measure : subject_.measures.front());
    facts["measures"] = texts_of(subject_.measures);
    facts["predicate"] = text_of(subject_.predicate());
    facts["aggregates"] = text_of(subject_.aggregates);
    facts["knows_types"] = !subject_.types.empty();
    py::list columns;
    for (const ns::ColumnInfo& column : columns_)
      columns.append(py::make_tuple(text_of(column.name), to_string(column.type)));
    facts["columns"] = columns;
    py::list bits;
    for (std::size_t c = 0; c < columns_.size(); ++c)
      bits.append(64 >> static_cast<int>(subject_.precisions[c]));
    facts["float_bits"] = bits;
    facts["parameters"] = texts_of(subject_.parameter_names());
    facts["query_columns"] = texts_of(subject_.query_columns());
    return facts;
  }

  [[nodiscard]] py::bytes to_bytes() const {
    return std::visit([](const auto& sketch) { return ns::detail::file_bytes(sketch); }, sketch_);
  }

  /// The statistic of an aggregate and a measure, by their names; nothing if the sketch lacks the aggregate.
  [[nodiscard]] std::optional<ns::Statistic> statistic(const std::string& aggregate,
                                                       const std::string& measure) const {
    const auto* const filter = std::get_if<ns::FilterSketch>(&sketch_);
    // The one aggregate of any other sketch may be a user's own.
    if (filter == nullptr && aggregate == subject_.aggregates)
      return subject_.of_measure({}, measure, "measure");
    const auto [kind, level] = ns::detail::aggregate_named(aggregate);
    const ns::Statistic named = subject_.of_measure({kind, level}, measure, "measure");
    const bool held =
        filter != nullptr ? filter->answers(named) : ns::detail::name_of(kind, level) == subject_.aggregates;
    return held ? std::optional(named) : std::nullopt;
  }

  /// Fills `results` with an answer for each row of numbers or, `with_intervals`, with four numbers: the
  /// value, the interval's ends and the status.
  void answer(const py::handle& queries, const ns::Statistic& aggregate, const py::handle& results,
              bool with_intervals) const {
    const Doubles from(queries, false);
    const Doubles to(results, true);
    const std::size_t count = std::min(to.size() / (with_intervals ? 4 : 1), from.size() / width_);
    const auto released = release_for(count);
    answer_rows(from.contiguous(), count, aggregate, to.contiguous(), with_intervals);
  }

  /// The same for columns, each a vector or one float for all. NaN stands for the query's `absent` number.
  void answer_columns(const py::list& columns, std::size_t first, const ns::Statistic& aggregate,
                      const py::handle& results, bool with_intervals) const {
    constexpr std::size_t most_numbers =
        2048;  // in the rows that are gathered at a time, which stay in the cache
    const Doubles to(results, true);
    const std::size_t cells = with_intervals ? 4 : 1;
    const std::size_t count = to.size() / cells;
    const std::size_t chunk = std::min(count, most_numbers / width_);
    std::array<double, most_numbers> rows;
    std::array<std::optional<Doubles>, 2 * ns::max_columns> vectors;
    for (std::size_t c = 0; c < width_; ++c) {
      const py::object column = columns[c];
      if (PyFloat_Check(column.ptr())) {
        for (std::size_t i = 0; i < chunk; ++i)
          rows[i * width_ + c] = or_absent(PyFloat_AS_DOUBLE(column.ptr()), c);
      } else if (!vectors.at(c).emplace(column, false).is_vector_of(first + count)) {
        throw py::type_error("expected a vector with a number for each query");
      }
    }
    double* const out = to.contiguous();
    const auto released = release_for(count);
    for (std::size_t start = 0; start < count; start += chunk) {
      const std::size_t size = std::min(chunk, count - start);
      for (std::size_t c = 0; c < width_; ++c) {
        if (vectors[c]) vectors[c]->copy(first + start, size, or_absent(NAN, c), &rows[c], width_);
      }
      answer_rows(rows.data(), size, aggregate, out + cells * start, with_intervals);
    }
  }

  /// Turns bounds of one type into the column's own, as the command does, or refuses them.
  void convert_bounds(std::size_t column, const std::string& type, const py::handle& bounds) const {
    using enum ns::ColumnType;
    const Doubles buffer(bounds, true);
    for (const ns::ColumnType given : {number, date, time_of_day, category, boolean}) {
      if (to_string(given) != type) continue;
      for (double& bound : std::span(buffer.contiguous(), buffer.size()))
        bound = ns::detail::bound_for(columns_.at(column), bound, given);
    }
  }

  [[nodiscard]] ArrowResult sql(const std::string& text, const std::vector<Given>& values, bool wide) {
    std::vector<ns::sql::Parameter> parameters;
    parameters.reserve(values.size());
    for (const Given& value : values) parameters.push_back(parameter_of(value));
    if (!source_) std::visit([&](const auto& sketch) { source_.emplace(sketch, python_zone); }, sketch_);
    const auto kept = prepared_.find(text);
    const bool known = kept != prepared_.end();
    const ns::sql::Prepared prepared =
        known ? kept->second : without_gil([&] { return source_->prepare(text); });
    ArrowResult result = wide ? ArrowResult(without_gil([&] { return prepared.wide(parameters); }))
                              : ArrowResult(without_gil([&] { return prepared.answer(parameters); }));
    for (const std::string& warning : prepared.warnings())
      py::module_::import("warnings").attr("warn")(warning, py::arg("stacklevel") = 2);
    if (!known && !parameters.empty() && text.size() <= longest_kept) {
      if (prepared_.size() == most_kept) prepared_.clear();
      prepared_.emplace(text, prepared);
    }
    return result;
  }

 private:
  // A statement with parameters is likely to come again, so it is parsed once.
  static constexpr std::size_t most_kept = 128;
  static constexpr std::size_t longest_kept = 4096;  // bytes

  /// Other threads run during all but a few queries, which take less time than handing over would.
  static std::optional<py::gil_scoped_release> release_for(std::size_t queries) {
    constexpr std::size_t few = 16;
    if (queries <= few) return std::nullopt;
    return std::optional<py::gil_scoped_release>(std::in_place);
  }

  /// A side of a box that is not given is open.
  [[nodiscard]] double or_absent(double number, std::size_t index) const {
    if (!std::isnan(number) || !takes_boxes_) return number;
    return index < columns_.size() ? -HUGE_VAL : HUGE_VAL;
  }

  void answer_rows(const double* numbers, std::size_t count, const ns::Statistic& aggregate, double* out,
                   bool with_intervals) const {
    const auto* const filter = std::get_if<ns::FilterSketch>(&sketch_);
    const Model& model =
        filter != nullptr ? filter->internals() : std::get<ns::DynamicSketch>(sketch_).internals();
    if (filter == nullptr && !with_intervals) return answerers_.answer(model, numbers, count, out);
    std::optional<ns::detail::FoundStatistic> asked;
    if (filter != nullptr && asked.emplace(model.data(), aggregate).entry == nullptr)
      throw py::type_error("expected a statistic of this sketch");
    ns::detail::BoxFilter box(subject_.types, filter != nullptr ? model.layout.signature.columns : 0);
    for (const double* query = numbers; query != numbers + count * width_; query += width_) {
      ns::Estimate found{NAN, NAN, NAN, ns::Status::invalid};
      if (!asked) {
        found = answerers_.estimate(model, query);
      } else if (box.set(query)) {
        if (with_intervals) {
          found = answerers_.estimate_filter(asked->block, *asked->entry, box.conditions());
        } else {
          found.value = answerers_.answer_filter(asked->block, *asked->entry, box.conditions());
        }
      }
      *out++ = found.value;
      if (with_intervals)
        out =
            std::ranges::copy(std::array{found.low, found.high, static_cast<double>(found.status)}, out).out;
    }
  }

  ns::AnySketch sketch_;
  ns::detail::Subject subject_;
  std::vector<ns::ColumnInfo> columns_ = subject_.describe();
  std::size_t width_ = subject_.function.parameters();
  bool takes_boxes_ = subject_.takes_boxes();
  std::optional<ns::sql::Source> source_;                        // made by the first statement
  std::unordered_map<std::string, ns::sql::Prepared> prepared_;  // touched only under the GIL
  const Answerers& answerers_ = best_answerers();
};

}  // namespace
}  // namespace python

PYBIND11_MODULE(_serving, module) {
  using namespace python;
  translate_errors();
  module.attr("version") = NEUROSKETCH_VERSION;

  py::class_<ArrowResult>(module, "Result", py::module_local())
      .def("__arrow_c_array__", &ArrowResult::capsules, py::arg("requested_schema") = py::none());
  const py::class_<ns::Statistic> statistic(module, "Statistic", py::module_local());
  py::class_<Loaded>(module, "Loaded", py::module_local())
      .def("describe", &Loaded::describe)
      .def("to_bytes", &Loaded::to_bytes)
      .def("statistic", &Loaded::statistic)
      .def("answer", &Loaded::answer)
      .def("answer_columns", &Loaded::answer_columns)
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
  module.def("read_bounds", read_bounds);
  module.def("category_key", &ns::category_key);
  module.def("aggregate_name",
             [](const std::string& name) { return ns::QueryFunction("box", 1, name).aggregate(); });
}
