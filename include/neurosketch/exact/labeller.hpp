#pragma once

// Chooses an exact engine for the data, and runs it over a table in memory or piece by piece.

#include <algorithm>
#include <cstddef>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/exact/data.hpp"
#include "neurosketch/exact/device_scan.hpp"
#include "neurosketch/exact/reading.hpp"
#include "neurosketch/exact/region.hpp"
#include "neurosketch/exact/sorted_spill.hpp"

namespace neurosketch::detail {

/// Whether the index has to look at a fixed share of all rows for each query.
constexpr bool indexes_badly(const Signature& signature) noexcept {
  return !from_moments(signature.aggregate) || signature.custom_predicate() ||
         signature.columns > most_tree_columns;
}

/// Labels queries with the engine that suits the data. A source that turns out to fit in one piece is kept in
/// memory from then on.
class Labeller {
 public:
  Labeller(Data data, Function function, LabelOptions options, DeviceChoice device,
           RowChoice choice = RowChoice::all)
      : data_(std::move(data)),
        function_(std::move(function)),
        options_(options),
        device_(std::move(device)),
        choice_(choice),
        table_(data_.table()) {
    size_pieces(function_.signature.columns);
    if (table_ == nullptr) return;
    UsableRows usable(function_, choice_);
    usable_ = usable.of(*table_);
    origin_ = usable.origin();
    if (usable_) table_ = &*usable_;
  }

  /// The engine that the last call of `label` used.
  [[nodiscard]] Engine engine() const noexcept { return used_; }

  /// Known once the rows have been read.
  [[nodiscard]] const TableOrigin& origin() const noexcept { return origin_; }

  /// Reads all usable rows once.
  void scan(const TableSink& sink) {
    if (table_ != nullptr) return sink(*table_);
    std::size_t pieces = 0;
    Reading reading;
    UsableRows usable(function_, choice_);
    data_.source()(piece_rows_, [&](const Table& read) {
      usable.send(read, [&](const Table& piece) {
        reading.add(piece);
        if (pieces++ == 0 && read.rows() < piece_rows_ && options_.engine != Engine::one_pass) {
          return sink(kept_.emplace(piece));
        }
        sink(piece);
        kept_.reset();
      });
    });
    origin_ = usable.origin();
    if (first_reading_) first_reading_->require_same(reading);
    first_reading_ = reading;
    size_pieces(origin_.types.size());  // only now are a filter's columns known
    if (kept_) table_ = &*kept_;
  }

  [[nodiscard]] Labels label(const Queries& queries, const Tick& tick = {}) {
    if (table_ == nullptr || options_.engine == Engine::one_pass) return in_pieces(queries, tick);
    return in_memory(*table_, queries, tick);
  }

 private:
  // Of a row against a query. Fewer do not repay starting a device and compiling its kernel.
  static constexpr std::size_t least_device_tests = 10'000'000'000U;
  static constexpr std::size_t sampled_queries = 100;  // enough to tell what a workload is like

  void size_pieces(std::size_t columns) {
    const bool needs_memory = options_.engine == Engine::index || options_.engine == Engine::device;
    piece_rows_ = needs_memory ? std::size_t{1} << 32U : rows_within(options_.memory, columns);
  }

  [[nodiscard]] bool prefers_device(const Table& table, const Queries& queries) const {
    if (options_.engine != Engine::automatic) return options_.engine == Engine::device;
    const Signature& signature = function_.signature;
    if (!scannable(signature) || !indexes_badly(signature) ||
        table.rows() * queries.size() < least_device_tests) {
      return false;
    }
    // Boxes on one or two columns are swept, however many columns there are.
    const std::vector<Range> ranges = ranges_of(table);
    bool easy = signature.is_box() && from_moments(signature.aggregate);
    for (std::size_t i = 0; easy && i < std::min<std::size_t>(queries.size(), sampled_queries); ++i)
      easy = Region(function_, queries[i].data(), ranges).active().size() <= 2;
    return !easy && !OpenCl::instance().devices.empty() && is_gpu(find_devices(device_.name).front());
  }

  Labels in_memory(const Table& table, const Queries& queries, const Tick& tick) {
    if (!device_failed_ && prefers_device(table, queries)) {
      const bool must = options_.engine == Engine::device;
      used_ = Engine::device;
      try {
        // On a CPU the index is quicker.
        Device device({must || !device_.name.empty() ? device_.name : "gpu", device_.kernels, device_.note});
        return device.run([&] { return label_on_device(device, function_, table, queries, tick); });
      } catch (const DeviceFault& fault) {
        if (must) throw;
        device_failed_ = true;
        if (device_.note)
          device_.note("Exact answers come from the host, as " + std::string(fault.what()) + ".");
      }
    }
    used_ = Engine::index;
    if (!index_) index_.emplace(table, function_);
    return index_->label(queries, tick);
  }

  /// A table in memory is cut up too when one pass is asked for.
  void for_each_piece(const TableSink& sink) {
    if (table_ == nullptr) return scan(sink);
    for (std::size_t first = 0; first < table_->rows(); first += piece_rows_) {
      std::vector<std::uint32_t> rows(std::min(piece_rows_, table_->rows() - first));
      std::iota(rows.begin(), rows.end(), static_cast<std::uint32_t>(first));
      sink(rows_of(*table_, rows));
    }
  }

  /// The paper's single scan of data on disk. A quantile has no partial result of fixed size, so the pass
  /// counts, and spills its rows to a temporary file; read back in order of the measure, they give the exact
  /// quantile.
  Labels in_pieces(const Queries& queries, const Tick& tick) {
    const AggregateKind kind = function_.signature.aggregate;
    std::vector<Moments> totals(queries.size());
    SortedSpill spill;
    double done = 0;
    const double all = first_reading_ ? static_cast<double>(first_reading_->rows) : infinity;
    const auto add = [&](const Table& piece) {
      if (kind == AggregateKind::custom) {
        throw Error("a custom aggregate has no partial results, so its table must fit in memory");
      }
      const Tick part = part_of(tick, done / all, (done + static_cast<double>(piece.rows())) / all);
      merge_into(totals, Index(piece, function_).moments(queries, part));
      if (kind == AggregateKind::quantile) spill.add(piece);
      done += static_cast<double>(piece.rows());
    };
    for_each_piece([&](const Table& piece) {
      // A short first piece waits in `kept_`, because it is probably the whole table.
      if (kept_ && &piece != &*kept_) add(*kept_);
      if (!kept_ || &piece != &*kept_) add(piece);
    });
    if (kept_) return in_memory(*kept_, queries, tick);
    used_ = Engine::one_pass;
    if (from_moments(kind)) return labels_from(kind, totals);
    RankFinder finder(function_.signature.quantile, totals);
    spill.drain(piece_rows_, [&](const Table& piece) {
      const Index index(piece, function_);
      finder.take(index, queries, index.moments(queries, part_of(tick, 1, 1)));
    });
    return finder.finish();
  }

  Data data_;
  Function function_;
  LabelOptions options_;
  DeviceChoice device_;
  RowChoice choice_;
  const Table* table_;
  std::optional<Table> usable_;  // of a table in memory that lacks cells
  TableOrigin origin_;
  std::size_t piece_rows_ = 0;
  std::optional<Table> kept_;
  std::optional<Reading> first_reading_;
  std::optional<Index> index_;
  Engine used_ = Engine::automatic;
  bool device_failed_ = false;
};

}  // namespace neurosketch::detail
