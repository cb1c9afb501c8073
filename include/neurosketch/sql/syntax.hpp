#pragma once

// A parsed statement. It names columns, and knows nothing yet of any table or sketch.

#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "neurosketch/base/text.hpp"
#include "neurosketch/error.hpp"
#include "neurosketch/query/condition.hpp"

namespace neurosketch::detail::sql {

/// A position in the text, counted from 1, in characters.
struct Place {
  std::uint32_t line = 1;
  std::uint32_t column = 1;
};

inline std::string place_text(Place place) {
  return "line " + std::to_string(place.line) + ", column " + std::to_string(place.column);
}

[[noreturn]] inline void refuse(Place place, const std::string& why) {
  throw Error(place_text(place) + ": " + why);
}

[[noreturn]] inline void refuse_rounding(Place place, const std::string& what) {
  refuse(place, "a cast that may round " + what + " is not supported; cast to DOUBLE");
}

/// Runs `work`, and starts the message of any error with the name of the file, if there is one.
template <class Work>
auto in_file(const std::string& file, Work work) {
  try {
    return work();
  } catch (const Error& error) {
    if (file.empty()) throw;
    throw Error(file + ", " + error.what());
  }
}

/// A literal. Text has no type until it is cast, or meets a column.
struct Constant {
  enum class Kind : std::uint8_t { null, text, typed, parameter };

  Place place{};
  Kind kind = Kind::null;
  ColumnType type = ColumnType::number;  // if it is typed
  double value = 0;                      // or a parameter's index
  std::string text{};

  static Constant of(Place place, ColumnType type, double value) { return {place, Kind::typed, type, value}; }
  [[nodiscard]] bool is(ColumnType wanted) const noexcept { return kind == Kind::typed && type == wanted; }
};

/// One place where a statement names a column.
struct Mention {
  Place place{};
  std::string name{};
  std::string qualifier{};
  /// The type that a cast or a function needs. `number` is met by all but a category.
  std::optional<ColumnType> needs{};
  bool rounded = false;      // by a cast, which then changes nothing only if the column is a boolean
  bool by_calendar = false;  // a part or a zone of it is asked for
  std::string zone{};
};

/// What is done to a bucket's number to label it, as in `floor(x / 10) * 10`.
struct Step {
  bool multiplies = false;
  double by = 0;

  bool operator==(const Step&) const = default;
};

/// What a term makes of its column's value: nothing, or the label of its bucket.
struct Transform {
  double width = 0;  // as in `GroupKey`
  double origin = 0;
  std::vector<Step> steps{};
  bool gives_number = false;  // whatever the column's type
  TimePart part = TimePart::none;
  std::string zone{};  // whose clocks the rest goes by

  [[nodiscard]] bool has_buckets() const noexcept { return width != 0 || part != TimePart::none; }
  [[nodiscard]] bool is_plain() const noexcept { return !has_buckets() && zone.empty(); }

  [[nodiscard]] double label(double key) const noexcept {
    for (const Step& step : steps) key = step.multiplies ? key * step.by : key + step.by;
    return key + 0.0;  // never -0
  }
  /// Of a time as its zone's clocks show it.
  [[nodiscard]] double of(double value) const noexcept {
    return label(GroupKey{0, width, origin, part}.of(value));
  }
  bool operator==(const Transform&) const = default;
};

/// A column, or its equal buckets.
struct Term {
  std::size_t mention = 0;
  Transform transform{};
};

/// A point, a polygon, or one of those together with a point of two columns.
struct Geometry {
  std::vector<std::size_t> mentions{};  // a longitude and a latitude
  std::vector<Constant> centre{};       // the same as literals
  std::vector<LonLat> corners{};

  [[nodiscard]] bool is_columns() const noexcept { return centre.empty() && corners.empty(); }
  [[nodiscard]] bool is_distance() const noexcept { return !mentions.empty() && !centre.empty(); }
};

/// A test of rows, which is true, false or unknown.
struct Test {
  enum class Kind : std::uint8_t {
    // Of `parts`:
    all,
    any,
    negation,
    is_true,
    is_false,
    // Of `subject`:
    among,
    below,
    at_most,
    is_null,
    nonzero,
  };

  Place place{};
  Kind kind = Kind::all;
  std::vector<Test> parts{};
  std::variant<Term, Constant, Geometry> subject{};  // a distance is `below` or `at_most` its value
  std::vector<Constant> values{};
};

/// A call of an aggregate.
struct Call {
  Place place{};
  Statistic statistic{};
  std::optional<std::size_t> mention{};  // none for `count(*)`
  bool null_if_empty = false;            // a sum, or `sum(1)`, which is otherwise a count
  std::string text{};                    // such as "sum(m)"
};

/// One item of ORDER BY.
struct Ordering {
  std::variant<Term, std::size_t> by{};  // a key, or the index of a call
  bool descending = false;
  bool nulls_first = false;
};

struct Select {
  std::string file{};
  Place place{};
  std::vector<Mention> mentions{};
  std::vector<Call> calls{};                  // those of the select list, then those that only ORDER BY has
  std::vector<std::string> names{};           // of the calls in the select list
  std::vector<Term> selected{};               // the rest of the select list
  std::vector<std::string> selected_names{};  // their aliases, which may be empty
  Test where{};
  std::vector<Term> keys{};
  /// Names in GROUP BY that were taken for aliases, where both keys are of one column. If a column has such a
  /// name, the statement may be valid with another meaning.
  std::vector<Mention> doubtful_aliases{};
  std::vector<Ordering> order{};
  std::size_t offset = 0;
  std::size_t limit = std::numeric_limits<std::size_t>::max();
  std::size_t parameters = 0;
};

}  // namespace neurosketch::detail::sql
