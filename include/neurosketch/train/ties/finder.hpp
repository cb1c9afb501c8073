#pragma once

// Finds the columns that are tied, from a table's sample.
//
// Columns are tied if their values make far fewer distinct tuples than they do once one of them is shuffled.
// That one test finds hierarchies, near-hierarchies and columns derived from a time and, on ranks, points
// that crowd into little of their plane.

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "neurosketch/encoders/ties/layout.hpp"
#include "neurosketch/table/column_names.hpp"
#include "neurosketch/train/rows/summary.hpp"
#include "neurosketch/train/ties/twins.hpp"

namespace neurosketch::detail {

/// Calls `take` with each column of a set.
template <class Take>
void for_each_column(std::uint32_t columns, Take take) {
  for (; columns != 0; columns &= columns - 1) take(static_cast<std::size_t>(std::countr_zero(columns)));
}

/// Each set has a bit for each column.
struct FoundTie {
  std::uint32_t columns = 0;
  std::uint32_t grids = 0;  // those with too many values to list
  std::uint32_t owned = 0;  // the categories with more names than a mixture has bins
  bool loose = false;       // as in `TiesHeader`
  bool is_place = false;    // as in `Tie`
  bool hinted = false;

  [[nodiscard]] bool has_bins() const noexcept { return (grids | owned) != 0; }
  [[nodiscard]] bool is_pair() const noexcept { return has_several(grids); }
  /// Whether its cells may be boxes, where its tuples are too many.
  [[nodiscard]] bool takes_boxes() const noexcept {
    return is_pair() && owned == 0 && !has_several(columns & ~grids);
  }
};

/// For each row of the sample, the number of its value or its tuple.
struct Numbering {
  std::vector<std::uint32_t> of_row{};
  double count = 0;

  /// From any bits that tell the rows' values apart.
  template <class Bits>
  static Numbering of(std::size_t rows, Bits bits_of_row) {
    const std::size_t slots = std::bit_ceil(2 * rows + 2);
    std::vector<std::uint32_t> first(slots, UINT32_MAX);  // row to have a value
    Numbering found = {std::vector<std::uint32_t>(rows)};
    for (std::uint32_t row = 0; row < rows; ++row) {
      const std::uint64_t bits = bits_of_row(row);
      std::size_t slot = Random(bits).bits() & (slots - 1);
      while (first[slot] != UINT32_MAX && bits_of_row(first[slot]) != bits) slot = (slot + 1) & (slots - 1);
      if (first[slot] == UINT32_MAX) first[slot] = row;
      found.of_row[row] =
          first[slot] == row ? static_cast<std::uint32_t>(found.count++) : found.of_row[first[slot]];
    }
    return found;
  }

  /// Of the pairs with another's values `apart` rows on. The sample is in random order, so 1 shuffles.
  [[nodiscard]] Numbering with(const Numbering& other, std::size_t apart = 0) const {
    const std::size_t rows = of_row.size();
    return of(rows, [&](std::size_t row) {
      return std::uint64_t{of_row[row]} << 32U | other.of_row[row + apart < rows ? row + apart : 0];
    });
  }
};

class TieFinder {
 public:
  explicit TieFinder(const Summary& table) : table_(table), values_(table.tested()) {
    parallel_for(values_.size(), 1, [&](std::size_t c, std::size_t) {
      if (is_listed(c)) values_[c] = numbered(c, [](double value) { return value; });
    });
  }

  /// Those with bins come first. `together` has the names of some columns that the user says are tied.
  [[nodiscard]] std::vector<FoundTie> find(const std::vector<std::vector<std::string>>& together) && {
    for (const std::vector<std::string>& names : together) add_hint(names);
    add_pairs();
    add_times();
    add_tuples();
    std::stable_partition(ties_.begin(), ties_.end(), [](const FoundTie& tie) { return tie.has_bins(); });
    ties_.resize(std::min(ties_.size(), max_ties));
    return std::move(ties_);
  }

  /// A tie of every column, if the table has few distinct rows.
  [[nodiscard]] std::optional<FoundTie> cube() const {
    constexpr double most_cells = 8192;  // a query may look at each
    constexpr double rows_a_cell = 4;
    Numbering all = Numbering::of(table_.sample.size(), [](std::size_t) { return 0U; });
    for (std::size_t c = 0; c < values_.size() && all.count <= most_cells; ++c) {
      if (!is_listed(c)) return std::nullopt;
      all = all.with(values_[c]);
    }
    if (values_.size() < 2 || all.count > std::min(most_cells, sampled() / rows_a_cell)) return std::nullopt;
    return FoundTie{.columns = UINT32_MAX >> (max_columns - values_.size())};
  }

 private:
  // Of the tuples that shuffling makes. A flag that halves them is tied.
  static constexpr double tied_share = 0.55;
  static constexpr double nearly_as_many = 1.5;     // tuples as one of its columns has values: a hierarchy
  static constexpr double most_growth = 8;          // of a tie's tuples, by one more column
  static constexpr std::size_t most_listed = 4096;  // values of a number, each of which costs a knot

  struct Join {
    std::size_t column = 0;
    Numbering tuples{};
    double share = infinity;  // as for `tied_share`
  };

  [[nodiscard]] double sampled() const noexcept { return static_cast<double>(table_.sample.size()); }
  [[nodiscard]] std::size_t distinct(std::size_t c) const {
    return table_.is_category(c) ? table_.categories[c].size() : table_.columns[c].bins().size();
  }
  [[nodiscard]] bool is_listed(std::size_t c) const {
    return table_.is_category(c) || distinct(c) <= most_listed;
  }
  [[nodiscard]] bool is_date(std::size_t c) const { return table_.origin.types[c] == ColumnType::date; }
  [[nodiscard]] bool is_free(std::size_t c) const noexcept { return (taken_ >> c & 1U) == 0; }

  template <class Coarsen>
  [[nodiscard]] Numbering numbered(std::size_t c, Coarsen coarsen) const {
    std::vector<std::uint64_t> bits(table_.sample.size(), UINT64_MAX);
    for (std::size_t row = 0; row < bits.size(); ++row) {
      if (const double value = table_.sample[row][c]; !std::isnan(value))
        bits[row] = std::bit_cast<std::uint64_t>(coarsen(value) + 0.0);
    }
    return Numbering::of(bits.size(), [&](std::size_t row) { return bits[row]; });
  }

  static Join joined(const Numbering& some, const Numbering& other, std::size_t column) {
    Join join = {column, some.with(other)};
    join.share = join.tuples.count / some.with(other, 1).count;
    return join;
  }

  void add(FoundTie tie) {
    for_each_column(tie.columns, [&](std::size_t c) {
      if (table_.is_category(c) && distinct(c) >= max_bins) tie.owned |= 1U << c;
    });
    tie.loose = tie.loose && tie.owned == 0;
    // A column's test is counted once in the mixture, so only one tie may put it into bins.
    if (tie.has_bins() && (tie.columns & binned_) != 0) return;
    if ((tie.owned & taken_) != 0) return;
    taken_ |= tie.columns;
    binned_ |= tie.has_bins() ? tie.columns : 0;
    owned_ |= tie.owned;
    if ((tie.columns & owned_ & ~tie.owned) == 0) ties_.push_back(tie);
  }

  void add_hint(const std::vector<std::string>& names) {
    std::vector<std::string> columns = table_.names;
    columns.resize(table_.tested());
    FoundTie tie = {.hinted = true};
    std::vector<std::size_t> found;
    for (const std::string& name : names) {
      auto at = std::ranges::find(columns, name);
      if (at == columns.end()) at = std::ranges::find(columns, loose_name(name), loose_name);
      if (at == columns.end())
        throw Error("together: expected one of the columns " + list_columns(columns) + ", found " +
                    in_quotes(name));
      found.push_back(static_cast<std::size_t>(at - columns.begin()));
      tie.columns |= 1U << found.back();
    }
    tie.is_place = found.size() == 2 && found[1] == found[0] + 1 && are_degrees(found[0], found[1]);
    for_each_column(tie.columns, [&](std::size_t c) {
      if (!is_listed(c) || (wants_grid(c) && (tie.is_place || is_date(c)))) tie.grids |= 1U << c;
    });
    const std::size_t earlier = ties_.size();
    if (!has_several(tie.columns) || std::popcount(tie.grids) > static_cast<int>(max_grids)) {
      throw Error("together: expected two columns or more, and at most two numbers with over " +
                  std::to_string(most_listed) + " values, found " + list_columns(names));
    }
    add(tie);
    if (ties_.size() == earlier)
      throw Error("together: a column of " + list_columns(names) +
                  " is in an earlier set too; make those one set");
  }

  [[nodiscard]] bool wants_grid(std::size_t c) const {
    return !table_.is_category(c) && distinct(c) > max_bins;
  }

  [[nodiscard]] bool are_degrees(std::size_t longitude, std::size_t latitude) const {
    const auto within = [&](std::size_t c, double most) {
      const Range usual = table_.columns[c].usual_range();
      return table_.origin.types[c] == ColumnType::number && usual.low >= -most && usual.high <= most;
    };
    return within(longitude, 360) && within(latitude, 90);
  }

  /// Such as `pickup_lon` and `pickup_lat`. Places that are spread evenly show no tie, and still need one.
  [[nodiscard]] bool are_named_as_place(std::size_t longitude, std::size_t latitude) const {
    const std::string east = folded(table_.names[longitude]);
    const std::string north = folded(table_.names[latitude]);
    for (const std::string_view word : {"longitude", "long", "lon", "lng"}) {
      const std::size_t at = east.rfind(word);
      for (const char* const other : {"latitude", "lat"}) {
        if (at != std::string::npos && std::string(east).replace(at, word.size(), other) == north)
          return are_degrees(longitude, latitude);
      }
    }
    return false;
  }

  [[nodiscard]] Numbering ranked(std::size_t c, double ranks) const {
    const Histogram& column = table_.columns[c];
    return numbered(
        c, [&](double value) { return std::floor(ranks * column.rows_below(value) / column.rows()); });
  }

  /// The bit of the category that a place nearly settles, such as its postcode; 0 if there is none.
  [[nodiscard]] std::uint32_t district_of(std::size_t one, std::size_t other) const {
    const double ranks = std::sqrt(sampled() / 8);  // so that a patch has a few rows
    const Numbering patches = ranked(one, ranks).with(ranked(other, ranks));
    Join best = {.share = tied_share};
    for (std::size_t c = 0; c < values_.size(); ++c) {
      if (!is_free(c) || !table_.is_category(c) || distinct(c) >= max_bins) continue;
      Join join = joined(patches, values_[c], c);
      if (join.share < best.share && join.tuples.count <= 2 * patches.count) best = std::move(join);
    }
    return best.tuples.count == 0 ? 0 : 1U << best.column;
  }

  void add_pairs() {
    constexpr double ranks = 1024;  // finer than a mixture's bins, so that a mere correlation is no tie
    const auto each_pair = [&](auto test) {
      for (std::size_t a = 0; a < values_.size(); ++a) {
        for (std::size_t b = 0; b < values_.size(); ++b) {
          if (a == b || !is_free(a) || !is_free(b) || !test(a, b)) continue;
          const std::uint32_t both = 1U << a | 1U << b;
          const bool grids = wants_grid(a) || wants_grid(b);
          add({.columns = both | (grids ? district_of(a, b) : 0), .grids = grids ? both : 0});
        }
      }
    };
    each_pair([&](std::size_t a, std::size_t b) { return are_named_as_place(a, b); });
    std::vector<Numbering> fine(values_.size());
    std::vector<std::vector<Range>> some_ranks(values_.size());
    parallel_for(values_.size(), 1, [&](std::size_t c, std::size_t) {
      if (!wants_grid(c)) return;
      some_ranks[c] = sampled_ranks(table_, c);
      if (!is_listed(c)) fine[c] = ranked(c, ranks);
    });
    each_pair([&](std::size_t a, std::size_t b) {
      if (a > b || !wants_grid(a) || !wants_grid(b)) return false;
      return are_twins(some_ranks[a], some_ranks[b]) ||
             (!is_listed(a) && !is_listed(b) && joined(fine[a], fine[b], b).share <= tied_share);
    });
  }

  /// Each with the columns that its hour settles, such as a weekday.
  void add_times() {
    for (std::size_t c = 0; c < values_.size(); ++c) {
      if (!is_date(c) || !wants_grid(c) || !is_free(c)) continue;
      const Numbering hours = numbered(c, [](double time) { return std::floor(time / seconds_per_hour); });
      FoundTie tie = {.columns = 1U << c, .grids = 1U << c};
      for (std::size_t other = 0; other < values_.size(); ++other) {
        if (other == c || !is_free(other) || distinct(other) > max_bins + 128) continue;
        const Join join = joined(hours, values_[other], other);
        if (join.tuples.count <= 1.05 * hours.count && join.share <= tied_share + 0.25)
          tie.columns |= 1U << other;
      }
      add(tie);
    }
  }

  /// Whether so many tuples of these columns are worth their cells.
  [[nodiscard]] bool are_few(double tuples, std::uint32_t columns) const {
    constexpr double times_as_many = 4;
    constexpr double rows_a_tuple = 8;  // of the sample, for names alone
    std::size_t categories = 0;
    for_each_column(columns, [&](std::size_t c) { categories += table_.is_category(c) ? 1 : 0; });
    if (categories == static_cast<std::size_t>(std::popcount(columns)) && tuples <= sampled() / rows_a_tuple)
      return true;
    return tuples <= (categories == 0 ? nearly_as_many : times_as_many) * most_values(columns);
  }

  [[nodiscard]] double most_values(std::uint32_t columns) const {
    double most = 0;
    for_each_column(columns, [&](std::size_t c) { most = std::max(most, values_[c].count); });
    return most;
  }

  /// The free column that is tied to some tuples and adds fewest; it has no tuples if there is none.
  [[nodiscard]] Join best_join(const Numbering& tuples, std::uint32_t columns) const {
    Join best = {.tuples = {.count = infinity}};
    for (std::size_t c = 0; c < values_.size(); ++c) {
      if (!is_listed(c) || !is_free(c) || (columns >> c & 1U) != 0) continue;
      Join join = joined(tuples, values_[c], c);
      if (join.share <= tied_share && join.tuples.count < best.tuples.count &&
          are_few(join.tuples.count, columns | 1U << c))
        best = std::move(join);
    }
    return best;
  }

  /// Starts from the most closely tied pair, and grows it. A column may start a second tie.
  void add_tuples() {
    struct Seed {
      std::size_t one;
      std::size_t other;
      double share = infinity;
    };
    std::vector<Seed> seeds;
    for (std::size_t a = 0; a < values_.size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        if (is_listed(a) && is_listed(b)) seeds.push_back({a, b});
      }
    }
    parallel_for(seeds.size(), 1, [&](std::size_t s, std::size_t) {
      Seed& seed = seeds[s];
      const Join join = joined(values_[seed.one], values_[seed.other], seed.other);
      if (are_few(join.tuples.count, 1U << seed.one | 1U << seed.other)) seed.share = join.share;
    });
    std::ranges::stable_sort(seeds, {}, &Seed::share);
    for (const auto& [one, other, share] : seeds) {
      if (!(share <= tied_share) || (!is_free(one) && !is_free(other))) continue;
      std::uint32_t columns = 1U << one | 1U << other;
      Numbering tuples = values_[one].with(values_[other]);
      for (Join join = best_join(tuples, columns); join.share <= tied_share;
           join = best_join(tuples, columns)) {
        // A column of many values could cost a small tie its cells. It may start one of its own.
        if (std::popcount(columns) > 2 &&
            join.tuples.count > std::max(most_growth * tuples.count, 1.0 * most_listed))
          break;
        columns |= 1U << join.column;
        tuples = std::move(join.tuples);
      }
      add({.columns = columns,
           .loose =
               tuples.count > nearly_as_many * most_values(columns) && values_.size() <= narrow_columns});
    }
  }

  const Summary& table_;
  std::vector<Numbering> values_;  // of the columns that are listed
  std::vector<FoundTie> ties_;
  std::uint32_t taken_ = 0;
  std::uint32_t binned_ = 0;
  std::uint32_t owned_ = 0;
};

}  // namespace neurosketch::detail
