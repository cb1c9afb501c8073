#pragma once

// Exact answers from an OpenCL device, which tests every row against every query.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "neurosketch/device/device.hpp"
#include "neurosketch/exact/rank_finder.hpp"
#include "neurosketch/query/workload.hpp"

namespace neurosketch::detail {

inline constexpr const char* scan_source =
#include "neurosketch/exact/scan.cl"
    ;

/// Scans a piece of a table, small enough for a short launch, on an OpenCL device. See scan.cl. The host
/// answers a few queries too, and throws `DeviceFault` if the device differs.
class DeviceScan {
 public:
  /// Fewer where the device cuts loops short. A row takes a turn for each column and limb, to load and to
  /// test.
  static std::size_t most_rows(Device& device, std::size_t columns) {
    return std::clamp<std::size_t>(device.most_turns() / (2 * (columns + 6 + 4)), 1, 32768);
  }

  DeviceScan(Device& device, const Function& function, const Table& piece)
      : device_(device),
        function_(function),
        piece_(piece),
        columns_(piece.columns()),
        ranges_(ranges_of(piece)),
        limbs_(piece.measure(), function.signature.aggregate, limb_bits),
        limb_count_(function.signature.aggregate == AggregateKind::std ? 6 : 3) {
    double reach = 0;
    for (const Range& range : ranges_) {
      reach = std::max(reach, range.span() / 2);
      frame_.middles.push_back(range.middle());
    }
    frame_.scale = reach > 0 ? 1 / reach : 1;
    frame_.rounding = column_rounding * static_cast<double>(columns_);
  }

  [[nodiscard]] std::vector<Moments> moments(const Queries& queries) {
    if (!limbs_.suitable()) return Index(piece_, function_).moments(queries);
    const auto agrees = [&] {
      constexpr std::size_t count = 48;
      return scan(draw(function_, {}, ranges_, count, Random(1)), count).has_value();
    };
    device_.check_once("the scan with " + kernel_options(), agrees);
    std::optional<std::vector<Moments>> found = scan(queries, checked_queries);
    if (!found) device_.refuse("gave an exact answer that differs from the host's");
    return std::move(*found);
  }

 private:
  static constexpr std::size_t most_queries = 8192;  // in one launch, which a display's watchdog must not end
  static constexpr std::size_t most_undecided = 8;   // rows listed for a query; with more, the host tests all
  static constexpr std::size_t most_tile_rows = 256;  // more would leave local memory for fewer work-groups
  static constexpr std::size_t group_queries = 64;    // a whole wavefront or two warps share each tile
  static constexpr std::size_t checked_queries = 8;   // of each launch, which the host answers too
  static constexpr int limb_bits = 29;                // a signed limb, rounded up, fits a 32-bit integer
  static constexpr double column_rounding = 0x1p-20;  // 16 roundings of a float
  static constexpr double largest_number = 1e15;      // sums of its squares still fit a float

  /// An integer in the same order as the doubles, with both zeros equal.
  static cl_long ordered(double value) noexcept {
    const auto size = std::bit_cast<cl_long>(std::abs(value));
    return value < 0 ? -size : size;
  }

  /// The numbers that the kernel reads for a query: a box's bounds, or the predicate's `device_numbers`.
  [[nodiscard]] std::size_t parameters() const noexcept {
    const Signature& signature = function_.signature;
    return signature.is_box() ? 2 * columns_
                              : device_numbers(std::vector(signature.parameters, 1.0).data()).size();
  }

  [[nodiscard]] std::vector<double> device_numbers(const double* numbers) const {
    const QueryView query = exact_view(function_.signature, function_.size.data(), numbers);
    return with_facts(function_.signature.predicate,
                      [&](auto facts) { return facts.device_numbers(query, frame_); });
  }

  template <class Number>
  [[nodiscard]] std::vector<Number> encode(const Queries& queries, std::size_t first,
                                           std::size_t count) const {
    std::vector<Number> encoded(parameters() * count);
    for (std::size_t i = 0; i < count; ++i) {
      if constexpr (std::is_same_v<Number, float>) {
        const std::vector<double> numbers = device_numbers(queries[first + i].data());
        // What a float cannot hold gets an endless margin, which leaves the whole query to the host.
        const bool fits = std::all_of(numbers.begin(), numbers.end(),
                                      [](double x) { return std::abs(x) < largest_number; });
        for (std::size_t p = 0; p < numbers.size(); ++p)
          encoded[p * count + i] = fits ? static_cast<float>(numbers[p]) : 0;
        if (!fits) encoded[(numbers.size() - 1) * count + i] = HUGE_VALF;
      } else {
        const Region box(function_, queries[first + i].data(), ranges_);
        for (std::size_t c = 0; c < columns_; ++c) {
          encoded[c * count + i] = ordered(box.lo(c));
          encoded[(columns_ + c) * count + i] = ordered(box.hi(c));
        }
      }
    }
    return encoded;
  }

  [[nodiscard]] std::string kernel_options() const {
    const std::size_t tile =
        std::min<std::size_t>(most_tile_rows, std::bit_floor(device_.local_bytes() / (8 * columns_ + 24)));
    return std::string("-D") + function_.signature.traits().kernel_define +
           " -DCOLUMNS=" + std::to_string(columns_) + " -DPARAMETERS=" + std::to_string(parameters()) +
           " -DLIMBS=" + std::to_string(limb_count_) + " -DTILE=" + std::to_string(tile) +
           " -DMOST_UNDECIDED=" + std::to_string(most_undecided);
  }

  /// Nothing if the host disagrees on one of about `checked` queries of a launch.
  [[nodiscard]] std::optional<std::vector<Moments>> scan(const Queries& queries, std::size_t checked) {
    return function_.signature.is_box() ? run<cl_long>(queries, checked) : run<float>(queries, checked);
  }

  template <class Number>
  [[nodiscard]] std::optional<std::vector<Moments>> run(const Queries& queries, std::size_t checked) {
    const std::size_t rows = piece_.rows();
    std::vector<Number> coordinates;
    for (std::size_t c = 0; c < columns_; ++c) {
      for (const double value : piece_.column(c)) {
        if constexpr (std::is_same_v<Number, float>) {
          coordinates.push_back(static_cast<float>((value - frame_.middles[c]) * frame_.scale));
        } else {
          coordinates.push_back(ordered(value));
        }
      }
    }
    std::vector<cl_int> limbs(limb_count_ * rows);
    for (std::size_t row = 0; row < rows; ++row) {
      const Limbs::Sums parts = limbs_.split(piece_.measure()[row]);
      for (std::size_t k = 0; k < limb_count_; ++k) {
        limbs[k * rows + row] = static_cast<cl_int>(std::llround(parts[k + 1] / limbs_.units()[k + 1]));
      }
    }
    compute::kernel kernel = device_.kernel(scan_source, kernel_options(), "scan");
    const std::size_t group = device_.group_size(kernel, group_queries);
    const compute::buffer coordinate_buffer = device_.upload(coordinates);
    const compute::buffer limb_buffer = device_.upload(limbs);
    std::vector<Moments> results;
    for (std::size_t first = 0; first < queries.size(); first += most_queries) {
      const std::size_t count = std::min(most_queries, queries.size() - first);
      std::vector<cl_long> sums((limb_count_ + 1) * count);
      std::vector<cl_int> undecided((most_undecided + 1) * count);
      const compute::buffer query_buffer = device_.upload(encode<Number>(queries, first, count));
      const compute::buffer sum_buffer = device_.upload(sums);
      const compute::buffer undecided_buffer = device_.upload(undecided);
      kernel.set_args(coordinate_buffer, limb_buffer, static_cast<cl_int>(rows), query_buffer,
                      static_cast<cl_int>(count), sum_buffer, undecided_buffer);
      device_.launch(kernel, (count + group - 1) / group, group);
      device_.download(sum_buffer, sums);
      device_.download(undecided_buffer, undecided);
      const std::size_t stride = std::max<std::size_t>(count / checked, 1);
      for (std::size_t i = 0; i < count; ++i) {
        const std::optional<Limbs::Sums> total = settle(queries[first + i], &sums[i], &undecided[i], count);
        if (!total ||
            (i % stride == 0 && !alike(*total, host_sums(queries[first + i], rows, std::identity{}))))
          return std::nullopt;
        results.push_back(limbs_.moments(*total));
      }
    }
    return results;
  }

  /// Adds the rows that the kernel could not decide, or tests all rows again if there were many. Nothing if
  /// the kernel named a row that there is not.
  [[nodiscard]] std::optional<Limbs::Sums> settle(std::span<const double> query, const cl_long* sums,
                                                  const cl_int* undecided, std::size_t stride) const {
    const auto count = static_cast<std::size_t>(undecided[0]);
    if (count > most_undecided) return host_sums(query, piece_.rows(), std::identity{});
    const auto row_of = [&](std::size_t k) { return static_cast<std::size_t>(undecided[(k + 1) * stride]); };
    for (std::size_t k = 0; k < count; ++k) {
      if (row_of(k) >= piece_.rows()) return std::nullopt;
    }
    Limbs::Sums total = count == 0 ? Limbs::Sums{} : host_sums(query, count, row_of);
    for (std::size_t k = 0; k <= limb_count_; ++k)
      total[k] += static_cast<double>(sums[k * stride]) * limbs_.units()[k];
    return total;
  }

  /// Over those of `count` rows that match.
  template <class RowOf>
  [[nodiscard]] Limbs::Sums host_sums(std::span<const double> query, std::size_t count,
                                      const RowOf& row_of) const {
    const Region region(function_, query.data(), ranges_);
    std::vector<double> block(columns_ * block_rows);
    Limbs::Sums total{};
    for (std::size_t first = 0; first < count; first += block_rows) {
      const std::size_t size = std::min(block_rows, count - first);
      for (std::size_t c = 0; c < columns_; ++c) {
        for (std::size_t i = 0; i < size; ++i)
          block[c * block_rows + i] = piece_.column(c)[row_of(first + i)];
      }
      for (std::uint64_t rest = region.matches(block.data(), ~std::uint64_t{0} >> (block_rows - size));
           rest != 0; rest &= rest - 1) {
        const Limbs::Sums parts = limbs_.split(piece_.measure()[row_of(first + std::countr_zero(rest))]);
        for (std::size_t part = 0; part < total.size(); ++part) total[part] += parts[part];
      }
    }
    return total;
  }

  /// The counts must be equal, and each sum of three limbs equal to rounding. A count or a quantile uses no
  /// limb.
  [[nodiscard]] bool alike(const Limbs::Sums& found, const Limbs::Sums& expected) const {
    constexpr double rounding = 0x1p-18;  // of a first limb's unit: a few of the largest value's last bits
    const AggregateKind kind = function_.signature.aggregate;
    const std::size_t used = from_moments(kind) && kind != AggregateKind::count ? limb_count_ : 0;
    for (std::size_t first = 1; first < used; first += 3) {
      double miss = 0;
      for (std::size_t k = first; k < first + 3; ++k) miss += found[k] - expected[k];
      if (std::abs(miss) > expected[0] * limbs_.units()[first] * rounding) return false;
    }
    return found[0] == expected[0];
  }

  Device& device_;
  const Function& function_;
  const Table& piece_;
  std::size_t columns_;
  std::vector<Range> ranges_;
  Limbs limbs_;
  std::size_t limb_count_;
  DeviceFrame frame_;
};

/// For a quantile the device only counts, twice over, and the host picks the row out of one piece.
inline Labels label_on_device(Device& device, const Function& function, const Table& table,
                              const Queries& queries, const Tick& tick) {
  require_usable(function, table);
  if (!scannable(function.signature)) {
    throw Error("the device scan cannot run a custom predicate or aggregate: use the index");
  }
  const bool quantile = function.signature.aggregate == AggregateKind::quantile;
  const std::vector<std::uint32_t> order = ascending_order(table.measure());
  const std::size_t piece_rows = DeviceScan::most_rows(device, table.columns());
  const auto scan = [&](const Tick& progress, const auto& use) {
    for (std::size_t first = 0; first < order.size(); first += piece_rows) {
      if (progress) progress(static_cast<double>(first) / static_cast<double>(order.size()));
      const Table piece =
          rows_of(table, std::span(order).subspan(first, std::min(piece_rows, order.size() - first)));
      use(piece, DeviceScan(device, function, piece).moments(queries));
    }
  };
  std::vector<Moments> totals(queries.size());
  scan(part_of(tick, 0, quantile ? 0.5 : 1),
       [&](const Table&, const std::vector<Moments>& part) { merge_into(totals, part); });
  if (!quantile) return labels_from(function.signature.aggregate, totals);
  RankFinder finder(function.signature.quantile, totals);
  scan(part_of(tick, 0.5, 1), [&](const Table& piece, const std::vector<Moments>& counts) {
    finder.take(Index(piece, function), queries, counts);
  });
  return finder.finish();
}

}  // namespace neurosketch::detail
