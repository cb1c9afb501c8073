#pragma once

// The options that say how a CSV file is written.

#include <string_view>

namespace neurosketch {

/// How to read a date such as 01/02/2024.
enum class DateOrder {
  detect,       ///< From the dates that show it.
  day_first,    ///< 1 February.
  month_first,  ///< January 2.
};

/// The character encoding of a file. A byte-order mark overrides it.
enum class Encoding {
  detect,       ///< From the bytes.
  utf8,         ///< UTF-8.
  utf16le,      ///< UTF-16, little-endian.
  utf16be,      ///< UTF-16, big-endian.
  windows1252,  ///< Windows-1252, which also reads Latin-1.
};

/// What becomes of rows with a label such as "Total".
enum class Totals {
  detect,  ///< They are data, unless they cannot be. If they add up, the file is refused.
  keep,    ///< They are data.
  skip,    ///< They are left out.
};

/// How a CSV file is written. Set a member only when an error or a note says that the file is ambiguous.
struct CsvFormat {
  char delimiter = 0;                    ///< 0 detects a comma, semicolon, tab, pipe or spaces.
  char decimal = 0;                      ///< '.' or ','; 0 detects it.
  DateOrder dates = DateOrder::detect;   ///< Needed only where no date shows the order.
  Encoding encoding = Encoding::detect;  ///< Needed only where detection goes wrong.
  Totals totals = Totals::detect;        ///< What to do with rows of totals.
  char comment = 0;    ///< Below the header, lines that start with it are skipped whatever they hold.
  bool quotes = true;  ///< If false, a quote does not join cells or lines.
  bool skip_empty_rows = false;  ///< Skips each row of empty cells and dashes, in a query file too.
  /// The latest that a year of two digits stands for. 0 is 2068, with a note if that puts a date in a year to
  /// come.
  int latest_year = 0;
};

namespace detail {

template <class Value>
struct NamedValue {
  std::string_view name;
  Value value;
};

// What the command and Python call the values of those members. The first of each is its default.
inline constexpr NamedValue<char> delimiter_names[] = {
    {"detect", 0}, {",", ','}, {";", ';'}, {"|", '|'}, {"\t", '\t'}};
inline constexpr NamedValue<char> decimal_names[] = {{"detect", 0}, {"point", '.'}, {"comma", ','}};
inline constexpr NamedValue<char> comment_names[] = {{"detect", 0}, {"#", '#'}, {"%", '%'},
                                                     {"/", '/'},    {";", ';'}, {"*", '*'}};
inline constexpr NamedValue<DateOrder> date_order_names[] = {{"detect", DateOrder::detect},
                                                             {"day-first", DateOrder::day_first},
                                                             {"month-first", DateOrder::month_first}};
inline constexpr NamedValue<Totals> totals_names[] = {
    {"detect", Totals::detect}, {"keep", Totals::keep}, {"skip", Totals::skip}};
inline constexpr NamedValue<Encoding> encoding_names[] = {{"detect", Encoding::detect},
                                                          {"utf-8", Encoding::utf8},
                                                          {"utf-16le", Encoding::utf16le},
                                                          {"utf-16be", Encoding::utf16be},
                                                          {"windows-1252", Encoding::windows1252}};

}  // namespace detail
}  // namespace neurosketch
