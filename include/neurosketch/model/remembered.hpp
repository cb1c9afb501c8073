#pragma once

// What a sketch remembers of its build, beside its names: what its table was like, and what `check` and
// `refresh` need not be told again.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "neurosketch/layout/names.hpp"
#include "neurosketch/query/columns.hpp"
#include "neurosketch/query/precision.hpp"

namespace neurosketch::detail {

struct Remembered {
  std::vector<std::string> missing{};  // the declared spellings of a missing value
  std::string workload{};              // some of the user's own queries; see train/workload/recall.hpp
  std::vector<ColumnType> types{};     // of the predicate columns; empty if all are numbers, or none is known
  std::uint64_t rows_without_measure = 0;
  Precisions precisions{};  // only with `types`

  /// Packed as names are: the last three members behind a mark if any is set, the workload, then each
  /// spelling. Nothing if there is nothing to remember.
  [[nodiscard]] std::string packed() const {
    std::string table;
    if (!types.empty() || rows_without_measure != 0) {
      std::string facts(reinterpret_cast<const char*>(&rows_without_measure), sizeof(rows_without_measure));
      for (std::size_t c = 0; c < types.size(); ++c)
        facts += static_cast<char>(static_cast<unsigned>(types[c]) | static_cast<unsigned>(precisions[c])
                                                                         << type_bits);
      table = pack_names({std::string(mark), facts});
    }
    if (table.empty() && missing.empty() && workload.empty()) return "";
    return table + pack_names({workload}) + pack_names(missing);
  }

  static Remembered from(const std::string& packed) {
    const std::vector<std::string> parts = unpack_names(packed);
    Remembered result;
    if (parts.empty()) return result;
    auto next = parts.begin();
    if (*next == mark) {
      constexpr const char* fault = "what the sketch remembers of its table is impossible";
      if (parts.size() < 3 || parts[1].size() < sizeof(std::uint64_t)) throw Error(fault);
      result.rows_without_measure = peek<std::uint64_t>(reinterpret_cast<const Byte*>(parts[1].data()));
      for (const unsigned char column : parts[1].substr(sizeof(std::uint64_t))) {
        const auto type = static_cast<ColumnType>(column & ((1U << type_bits) - 1));
        const auto precision = static_cast<Precision>(column >> type_bits);
        if (type > ColumnType::boolean || precision > Precision::half) throw Error(fault);
        result.precisions.add(result.types.size(), precision);
        result.types.push_back(type);
      }
      next += 2;
    }
    result.workload = *next;
    result.missing.assign(next + 1, parts.end());
    return result;
  }

 private:
  static constexpr std::string_view mark = "T";  // no workload is this short
  static constexpr unsigned type_bits = 4;       // of a column's byte, whose others are its precision
};

}  // namespace neurosketch::detail
