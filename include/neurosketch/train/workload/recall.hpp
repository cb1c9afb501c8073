#pragma once

// Packs some of the user's own queries into the kilobyte that a sketch has to spare, and unpacks them.
// `check` and `refresh` ask variations of them. A number takes 16 bits within the range that the log gives
// it, and a box stores only its bounded columns.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/layout/layout.hpp"
#include "neurosketch/train/rows/meridian.hpp"
#include "neurosketch/train/workload/labelled.hpp"
#include "neurosketch/train/workload/ranked_sample.hpp"

namespace neurosketch::detail {

/// How the sketch did on variations of the remembered queries when it was built. They differ from the log
/// itself, so drift is measured against this.
struct RecallBaseline {
  Baseline errors = {0, infinity};
  double coverage = 0;
};

class RecallCodec {
 public:
  explicit RecallCodec(const Signature& signature)
      : signature_(signature),
        sparse_(signature.traits().open_sides),
        ranges_(sparse_ ? signature.columns : signature.parameters) {}

  /// A baseline to be filled in, the ranges, and as many of the first queries as fit. Nothing if too few do.
  [[nodiscard]] std::string pack(const Queries& log, std::size_t bytes) {
    constexpr std::size_t least_queries = 8;
    constexpr std::size_t looked_at = 1000;
    const std::size_t count = std::min(log.size(), looked_at);
    std::string packed;
    append(packed, RecallBaseline{});
    for (std::size_t r = 0; r < ranges_.size(); ++r) {
      std::vector<double> seen;
      for (std::size_t i = 0; i < count; ++i) {
        for (std::size_t p = r; p < signature_.parameters; p += ranges_.size()) {
          if (std::abs(log[i][p]) < missing_stand_in) seen.push_back(log[i][p]);
        }
      }
      // A few far bounds must not take the precision of the rest.
      const Range usual =
          seen.empty() ? Range{0, 0} : Range{quantile_in(seen, 0.02), quantile_in(seen, 0.98)};
      append(packed, ranges_[r] = {usual.low - usual.span() / 2, usual.high + usual.span() / 2});
    }
    std::size_t kept = 0;
    for (; kept < count; ++kept) {
      const std::string query = pack_query(log[kept]);
      if (packed.size() + query.size() > bytes) break;
      packed += query;
    }
    return kept >= std::min(count, least_queries) && kept > 0 ? packed : "";
  }

  /// A range too narrow for 16 bits becomes the nearest value of the column. Invalid queries are left out.
  [[nodiscard]] Queries unpack(std::string_view packed, const Summary& table) {
    take<RecallBaseline>(packed);
    for (Range& range : ranges_) range = take<Range>(packed);
    std::vector<double> values;
    for (std::vector<double> query(signature_.parameters); !packed.empty();) {
      std::uint32_t mask = sparse_ ? 0 : ~0U;
      for (std::size_t r = 0; r < ranges_.size() && sparse_; r += 8)
        mask |= std::uint32_t{take<std::uint8_t>(packed)} << r;
      for (std::size_t p = 0; p < query.size(); ++p) {
        const std::size_t r = p % ranges_.size();
        query[p] = number_of((mask >> r % 32 & 1U) != 0 ? take<std::uint16_t>(packed)
                             : p == r                   ? 0
                                                        : top_code,
                             ranges_[r]);
        if (signature_.role(p) == NumberRole::size) query[p] = std::max(query[p], 0.0);
        if (sparse_ && p != r && query[p] == query[r] && std::isfinite(query[p]))
          query[p] = just_above(query[r] = nearest(table.columns[r], query[r]));
      }
      if (query_fault(signature_, query.data()) == nullptr)
        values.insert(values.end(), query.begin(), query.end());
    }
    return {signature_.parameters, std::move(values)};
  }

  static RecallBaseline baseline(std::string_view packed) { return take<RecallBaseline>(packed); }
  static void set_baseline(std::string& packed, const RecallBaseline& baseline) {
    poke(reinterpret_cast<Byte*>(packed.data()), 0, baseline);
  }

 private:
  static constexpr std::uint16_t top_code = 0xffff;  // for infinity, and 0 for minus infinity
  static constexpr std::uint16_t stand_in_code = top_code - 1;
  static constexpr double steps = stand_in_code - 2;  // of the codes between

  template <class T>
  static void append(std::string& packed, const T& value) {
    packed.append(reinterpret_cast<const char*>(&value), sizeof(T));
  }

  template <class T>
  static T take(std::string_view& packed) {
    if (packed.size() < sizeof(T)) throw Error("the queries that the sketch remembers are damaged");
    const auto value = peek<T>(bytes_of(packed));
    packed.remove_prefix(sizeof(T));
    return value;
  }

  static std::uint16_t code_of(double number, Range range) {
    if (std::isinf(number)) return number < 0 ? 0 : top_code;
    if (number == missing_stand_in) return stand_in_code;
    return static_cast<std::uint16_t>(
        1 + std::lround(limited((number - range.low) / range.span(), 0.0, 1.0) * steps));
  }

  static double number_of(std::uint16_t code, Range range) {
    if (code == stand_in_code) return missing_stand_in;
    return code == 0          ? -infinity
           : code == top_code ? infinity
                              : range.low + range.span() * (code - 1) / steps;
  }

  static double nearest(const Histogram& column, double number) {
    const std::vector<Bin>& bins = column.bins();
    if (bins.empty()) return number;
    const std::size_t above = std::min(column.bins_below(number), bins.size() - 1);
    return bins[above > 0 && number - bins[above - 1].value < bins[above].value - number ? above - 1 : above]
        .value;
  }

  [[nodiscard]] std::string pack_query(std::span<const double> query) const {
    std::string packed;
    std::uint32_t mask = sparse_ ? 0 : ~0U;
    for (std::size_t r = 0; r < ranges_.size() && sparse_; ++r)
      mask |= (query[r] > -infinity || query[ranges_.size() + r] < infinity ? 1U : 0U) << r;
    for (std::size_t r = 0; r < ranges_.size() && sparse_; r += 8)
      append(packed, static_cast<std::uint8_t>(mask >> r));
    for (std::size_t p = 0; p < query.size(); ++p) {
      if ((mask >> p % ranges_.size() % 32 & 1U) != 0)
        append(packed, code_of(query[p], ranges_[p % ranges_.size()]));
    }
    return packed;
  }

  Signature signature_;
  bool sparse_;
  std::vector<Range> ranges_;
};

inline Queries recall_queries(const Signature& signature, std::string_view packed, const Summary& table) {
  Queries queries = RecallCodec(signature).unpack(packed, table);
  if (queries.empty()) throw Error("the sketch remembers no valid query: give the workload (--workload)");
  return brought_together(signature, std::move(queries), &table);
}

}  // namespace neurosketch::detail
