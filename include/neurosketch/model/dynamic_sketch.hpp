#pragma once

// The sketch whose type is known only at run time.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/model/remembered.hpp"
#include "neurosketch/model/run_time.hpp"
#include "neurosketch/query/queries.hpp"

namespace neurosketch {

/// A sketch whose query function and shape are known only at run time. It gives the same answers as the
/// static `Sketch`, a little more slowly. A query is the numbers of its predicate's members, in order.
class DynamicSketch {
 public:
  /// For the library's own use.
  explicit DynamicSketch(detail::Model model) : model_(std::move(model)) {}
  /// A copy of a static sketch.
  template <StaticSketch S>
  explicit DynamicSketch(const S& sketch) : model_(detail::to_model(sketch)) {}

  /// A copy as the static type `S`. Throws, naming both types, if it is of another.
  template <StaticSketch S>
  [[nodiscard]] std::unique_ptr<S> as() const {
    return detail::to_static<S>(model_);
  }

  /// As `Sketch::answer`. A query with the wrong count of numbers is invalid.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] double answer(std::span<const double> query) const noexcept {
    return fits(query) ? detail::RunTimeFor<Isa>::answer(model_, query.data()) : detail::no_value;
  }

  /// Answers a batch, faster than one by one.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] std::vector<double> answer(const Queries& queries) const {
    detail::require_width(model_.layout.signature, queries);
    std::vector<double> answers(queries.size());
    answer<Isa>(queries.values(), answers);
    return answers;
  }

  /// The same with no allocation. `numbers` holds one query after another, and as many are answered as both
  /// spans hold.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  void answer(std::span<const double> numbers, std::span<double> answers) const noexcept {
    const std::size_t count =
        detail::lesser(numbers.size() / model_.layout.signature.parameters, answers.size());
    detail::RunTimeFor<Isa>::answer(model_, numbers.data(), count, answers.data());
  }

  /// As `Sketch::estimate`.
  template <detail::InstructionSet Isa = NEUROSKETCH_ISA>
  [[nodiscard]] Estimate estimate(std::span<const double> query) const noexcept {
    if (!fits(query)) return {detail::no_value, detail::no_value, detail::no_value, Status::invalid};
    return detail::RunTimeFor<Isa>::estimate(model_, query.data());
  }

  /// Its predicate and its aggregate.
  [[nodiscard]] QueryFunction function() const { return QueryFunction(model_.function); }
  /// Its leaves, layers and encoder bytes.
  [[nodiscard]] DynamicShape shape() const { return detail::dynamic_shape(model_.layout.shape); }
  /// The static type that loads this sketch, with `ns` for the namespace.
  [[nodiscard]] std::string type_name() const {
    return detail::type_name(model_.function, model_.layout.shape);
  }
  /// The names of the predicate columns, in order.
  [[nodiscard]] std::vector<std::string> column_names() const {
    return {model_.names.begin(), model_.names.end() - 1};
  }
  /// The predicate columns. Unless it `knows_types`, each is said to be a number.
  [[nodiscard]] std::vector<ColumnInfo> columns() const {
    const std::vector<ColumnType> types = remembered().types;
    std::vector<ColumnInfo> found;
    for (std::size_t c = 0; c + 1 < model_.names.size(); ++c) {
      const detail::Range values = detail::MissingCells(model_.layout, model_.data()).values(c);
      const bool known = !std::isnan(rows()) && values.low < values.high;
      found.push_back({model_.names[c], c < types.size() ? types[c] : ColumnType::number,
                       known ? values.low : detail::infinity,
                       known ? std::nextafter(values.high, -detail::infinity) : -detail::infinity});
    }
    return found;
  }
  /// False for a file of an older release, and for a sketch trained from answers alone.
  [[nodiscard]] bool knows_types() const {
    return model_.has(detail::TableFlags::all_numbers) || !remembered().types.empty();
  }
  /// Whether its build left out every row that lacks a cell. If not, such a row counts in each box that
  /// leaves that column open.
  [[nodiscard]] bool drops_incomplete() const noexcept { return model_.drops_incomplete(); }
  /// The rows that its table kept, and its build left out because they have no measure. Where long names have
  /// crowded the number out of a static sketch, 1 stands for any.
  [[nodiscard]] std::size_t rows_without_measure() const {
    return std::max<std::size_t>(remembered().rows_without_measure,
                                 model_.has(detail::TableFlags::missing_measures) ? 1 : 0);
  }
  /// Empty for a COUNT with no measure.
  [[nodiscard]] const std::string& measure_name() const noexcept { return model_.names.back(); }
  /// The spellings of a missing value that its build was told of, in `BuildOptions::missing`.
  [[nodiscard]] std::vector<std::string> missing() const { return remembered().missing; }
  /// The rows of the table; NaN if the sketch was trained from answers alone.
  [[nodiscard]] double rows() const noexcept { return model_.rows(); }
  /// The share of exact answers that the intervals were calibrated to hold.
  [[nodiscard]] double confidence() const noexcept { return model_.confidence(); }
  /// The size of its file.
  [[nodiscard]] std::size_t bytes() const { return model_.file_bytes(); }
  /// For the library's own use.
  [[nodiscard]] const detail::Model& internals() const noexcept { return model_; }

 private:
  [[nodiscard]] detail::Remembered remembered() const { return detail::Remembered::from(model_.remembered); }

  [[nodiscard]] bool fits(std::span<const double> query) const noexcept {
    return query.size() == model_.layout.signature.parameters;
  }

  detail::Model model_;
};

}  // namespace neurosketch
