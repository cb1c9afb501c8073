#pragma once

// The options that say how a CSV file is written.

namespace neurosketch {

/// How to read a date such as 01/02/2024.
enum class DateOrder { detect, day_first, month_first };

/// The character encoding of a file. A byte-order mark overrides it.
enum class Encoding { detect, utf8, utf16le, utf16be, windows1252 };

/// How a CSV file is written. Set a member only when an error says that the file is ambiguous.
struct CsvFormat {
  char delimiter = 0;  ///< 0 detects a comma, semicolon, tab or pipe.
  char decimal = 0;    ///< '.' or ','; 0 detects it.
  DateOrder dates = DateOrder::detect;
  Encoding encoding = Encoding::detect;
};

}  // namespace neurosketch
