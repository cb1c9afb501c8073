#pragma once

// A sketch of any kind, and its conversion to and from a static type.

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/encoders/filter/measures.hpp"
#include "neurosketch/encoders/filter/names.hpp"
#include "neurosketch/encoders/filter/validate.hpp"
#include "neurosketch/model/remembered.hpp"
#include "neurosketch/model/static_sketch.hpp"
#include "neurosketch/model/type_name.hpp"
#include "neurosketch/query/function.hpp"

namespace neurosketch::detail {

/// Where one of a filter's aggregates lies.
struct StatisticPlace {
  std::size_t measure;
  std::size_t block_at;
  std::size_t entry_at;
  std::size_t statistic;  // among its function's
};

/// A sketch of any kind, as files and the trainer hold it.
class Model {
 public:
  /// An all-zero model. `column_names` are the predicate columns, then the measure.
  Model(Function what, const Layout& parts, std::vector<std::string> column_names)
      : function(std::move(what)),
        layout(parts),
        names(std::move(column_names)),
        lines_(round_up(layout.bytes, line_bytes) / line_bytes) {}

  [[nodiscard]] NEUROSKETCH_INLINE const Byte* data() const noexcept {
    return reinterpret_cast<const Byte*>(lines_.data());
  }
  [[nodiscard]] Byte* data() noexcept { return reinterpret_cast<Byte*>(lines_.data()); }
  [[nodiscard]] Header header() const noexcept { return peek<Header>(data()); }
  [[nodiscard]] DynamicSpec spec() const noexcept {
    return {layout, function.bounding_box, function.contains};
  }

  void name_encoder(EncoderKind kind) noexcept { poke(data() + offsetof(Header, encoder), 0, kind); }

  /// Whether it has one of the `TableFlags`.
  [[nodiscard]] bool has(std::uint8_t flag) const noexcept { return (header().table & flag) != 0; }

  // In place of `header`, for a filter.
  [[nodiscard]] const FilterHeader& filter_header() const noexcept { return view<FilterHeader>(data()); }

  [[nodiscard]] const StatisticEntry& statistic(std::size_t aggregate) const noexcept {
    return view<StatisticEntry>(data() + places[aggregate].entry_at);
  }
  [[nodiscard]] const Byte* block(std::size_t aggregate) const noexcept {
    return data() + places[aggregate].block_at;
  }

  /// Of all measures together.
  [[nodiscard]] std::size_t aggregates() const noexcept { return std::max<std::size_t>(places.size(), 1); }

  /// Lets `change(block)` write to each of a filter's.
  template <class Change>
  void for_each_block(Change change) {
    for (std::size_t m = 0; m < function.measure_count(); ++m)
      change(data() + (block_of(data(), m) - data()));
  }

  [[nodiscard]] double rows() const noexcept {
    return function.is_filter() ? filter_header().rows : header().rows;
  }

  [[nodiscard]] double confidence() const noexcept {
    return function.is_filter() ? filter_header().confidence : header().confidence;
  }

  [[nodiscard]] bool drops_incomplete() const noexcept {
    return function.is_filter() ? (filter_header().flags & FilterFlags::drops_incomplete) != 0
                                : !has(TableFlags::keeps_incomplete);
  }

  [[nodiscard]] std::size_t file_bytes() const {
    return file_frame_bytes + packed_names().size() + layout.bytes;
  }

  /// A filter has its names among its bytes.
  [[nodiscard]] std::string packed_names() const {
    return function.is_filter() ? "" : names_with(remembered);
  }

  /// The same for a static type, in which long names crowd out the columns' types.
  [[nodiscard]] std::string static_names() const {
    const Remembered kept = Remembered::from(remembered);
    std::string packed = names_with(kept.packed());
    if (packed.size() <= name_capacity(layout.signature.columns)) return packed;
    return names_with(Remembered{kept.missing, kept.workload}.packed());
  }

  Function function;
  Layout layout;
  std::vector<std::string> names;
  /// What `check` and `refresh` need of its build; see model/remembered.hpp. It is packed as one more name.
  std::string remembered;
  std::vector<StatisticPlace> places;  // of a filter, measure by measure

 private:
  [[nodiscard]] std::string names_with(const std::string& memory) const {
    std::vector<std::string> all = names;
    all.push_back(function.custom_predicate);
    all.push_back(function.custom_aggregate);
    if (!memory.empty()) all.push_back(memory);
    return pack_names(all);
  }

  struct alignas(line_bytes) Line {
    std::array<Byte, line_bytes> bytes;
  };
  std::vector<Line> lines_;
};

/// Lists the aggregates of a filter's blocks. The first block has every statistic, and gives them to its
/// function.
inline void list_statistics(Model& model) {
  std::vector<Statistic>& all = model.function.statistics;
  all.clear();
  for (std::size_t m = 0; m < model.function.measure_count(); ++m) {
    const auto block_at = static_cast<std::size_t>(block_of(model.data(), m) - model.data());
    const auto& header = view<FilterHeader>(model.data() + block_at);
    for (std::size_t s = 0; s < header.statistics; ++s) {
      const std::size_t entry_at = block_at + statistic_at(header.columns, s);
      const auto& entry = view<StatisticEntry>(model.data() + entry_at);
      const Statistic own = {entry.kind,
                             (entry.reach & StatisticFlags::any_level) != 0 ? any_level : entry.quantile,
                             entry.all_rows != 0};
      if (m == 0) all.push_back(own);
      const auto known = static_cast<std::size_t>(std::find(all.begin(), all.end(), own) - all.begin());
      require_sound(known < all.size(), "an aggregate is impossible");
      model.places.push_back({m, block_at, entry_at, known});
    }
  }
}

inline Precisions precisions_of(const Model& model) {
  if (model.function.is_filter()) return {measure_of(model.data()).precisions};
  return Remembered::from(model.remembered).precisions;
}

/// A copy of a filter's bytes. Throws if they are impossible.
inline Model filter_model(const Byte* data, std::size_t bytes) {
  check_filter(data, bytes);
  const auto header = peek<FilterHeader>(data);
  const auto first = peek<StatisticEntry>(data + statistic_at(header.columns, 0));
  auto names = unpack_names({reinterpret_cast<const char*>(data) + header.names_at, bytes - header.names_at});
  const std::size_t usual = filter_names(header.columns);
  require_sound(names.size() == usual || names.size() == usual + 1,
                "impossible sizes: the names do not fill their block");
  const Remembered remembered = {unpack_names(names[header.columns + 1]),
                                 names.size() > usual ? names.back() : ""};
  names.resize(header.columns + 1);
  const Function function = filter_function(header.columns, {{first.kind, first.quantile}});
  Model model(function, {bytes, function.signature}, std::move(names));
  model.remembered = remembered.packed();
  std::memcpy(model.data(), data, bytes);
  const MeasureHeader& measure = measure_of(model.data());
  for (std::size_t m = 0; m < measure.listed; ++m)
    model.function.measures.push_back(model.names[listed_measure(model.data(), m).column]);
  model.function.tested = header.columns - measure.hidden;
  list_statistics(model);
  return model;
}

/// The columns of each of a filter's ties.
inline std::vector<std::vector<std::string>> tie_names(const Model& model) {
  std::vector<std::vector<std::string>> ties(ties_of(model.data()).count);
  for (std::size_t t = 0; t < ties.size(); ++t) {
    const Tie& tie = tie_at(model.data(), t);
    for (std::size_t m = 0; m < tie.members; ++m)
      ties[t].push_back(model.names[member_at(model.data(), tie, m).column]);
  }
  return ties;
}

/// Why a model's names do not fit a static sketch; empty if they do.
inline std::string names_fault(std::size_t packed_bytes, std::size_t columns) {
  if (packed_bytes <= name_capacity(columns)) return {};
  return "a static sketch has room for " + std::to_string(name_capacity(columns)) +
         " bytes of column names, found " + std::to_string(packed_bytes) + "; shorten them";
}

/// Throws if the model is of another type.
template <StaticSketch S>
std::unique_ptr<S> to_static(const Model& model) {
  constexpr const Layout& layout = S::Spec::layout;
  const Function expected = function_of<typename S::Query, typename S::Reduction>();
  if (!expected.same_as(model.function) || layout.shape != model.layout.shape) {
    throw Error("expected " + type_name(expected, layout.shape) + ", found " +
                type_name(model.function, model.layout.shape));
  }
  if (layout.choices() != model.layout.choices()) {
    throw Error("its tree or its error networks are not those of a static type: load it as a DynamicSketch");
  }
  const std::string names = model.static_names();
  if (const auto fault = names_fault(names.size(), S::Query::columns); !fault.empty()) throw Error(fault);
  auto sketch = std::make_unique<S>(FromWords{});
  std::memcpy(SketchAccess::bytes(*sketch), model.data(), layout.bytes);
  std::memcpy(SketchAccess::bytes(*sketch) + layout.bytes, names.data(), names.size());
  return sketch;
}

template <StaticSketch S>
Model to_model(const S& sketch) {
  std::vector<std::string> names;
  for (std::size_t c = 0; c < S::Query::columns; ++c) names.emplace_back(sketch.column_name(c));
  names.emplace_back(sketch.measure_name());
  Model model(function_of<typename S::Query, typename S::Reduction>(), S::Spec::layout, std::move(names));
  std::memcpy(model.data(), SketchAccess::bytes(sketch), model.layout.bytes);
  if (model.header().encoder == EncoderKind::unstated) model.name_encoder(version_1_encoder(model.layout));
  // A static sketch's room for names ends in zeros, which read as an empty name.
  const Byte* const packed = SketchAccess::bytes(sketch) + model.layout.bytes;
  constexpr std::size_t count = S::Query::columns + extra_names;
  if (names_end(packed, count) + sizeof(std::uint32_t) <= name_capacity(S::Query::columns))
    model.remembered = name_at(packed, count);
  return model;
}

}  // namespace neurosketch::detail
