#include <string>
#include <string_view>

#include "neurosketch/table/csv/header.hpp"
#include "table/csv_fixture.hpp"

namespace table_tests {

inline std::string utf16_bytes(std::u16string_view text, bool little) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(little ? unit : unit >> 8);
    bytes += static_cast<char>(little ? unit >> 8 : unit);
  }
  return bytes;
}

TEST_CASE("a table reads the same however it is laid out") {
  for (const std::string text : {
           "x,y\n1,2\n3,4",
           "\xEF\xBB\xBFx,y\r\n1,2\r\n3,4\r\n\x1A",
           "x;y\r1;2\r3;4\r",
           "y\tx\n\t1\r\n4\t3\n",
           "y|x\na,b;c|1\n4|3\n",
           "sep=:\nx:y\n1:2\n3:4\n",
           "\"sep=;\"\r\nx;y\n1;2\n3;4\n",
           "x\nSales, by year; 2024\n\nx,y\n1,2\n3,4\n",
           "\"Open quote\nx,,\nx,y,\n1,2,\n3,4,\n",
           "\nx,y\n\n1,2\n,\n  \n3,4\n,,,\n",
           "x,y\n1,2,\n3,4,\n",
           "\"y\" , \" X \"\n\"a,\n\"\"b\"\"\", \"1\"\n5\" nail, 3 \n",
       }) {
    CAPTURE(text);
    CHECK(csv_column(text) == Values{1, 3});
  }
  CHECK(csv_column("y x\n2 1\n", {.delimiter = ' '}) == Values{1});
}

TEST_CASE("every encoding gives the same names and values") {
  const std::string name = "Gr\u00F6\u00DFe \u20AC";
  CHECK(csv_column("Gr\xF6\xDF\x65 \x80;y\n5 \x80;1\n", {}, name) == Values{5});
  CHECK(csv_column("GRO\u0308SSE_\u20AC\n5\n", {}, name) == Values{5});
  CHECK(csv_column("\xC3\xA9\n5\n", {.encoding = neurosketch::Encoding::windows1252}, "\u00C3\u00A9") ==
        Values{5});
  for (const bool little : {true, false}) {
    const std::u16string text = u"\uFEFFy\tx\U0001F600\r\n1\t5\r\n";
    CHECK(csv_column(utf16_bytes(text, little), {}, "x\U0001F600") == Values{5});
    CHECK(csv_column(utf16_bytes(text.substr(1), little), {}, "x\U0001F600") == Values{5});
    check_refused(utf16_bytes(text, little) + '1', "odd number of bytes");
  }
}

TEST_CASE("an exact column name wins over one in another case") {
  CHECK(csv_column("X,x\n1,2\n") == Values{2});
  check_refused("X, X\n1,2\n", "expected one column named 'x'");
}

TEST_CASE("rows and line numbers survive every position of a block's end") {
  const std::string row = "12,\"a\"\"\r\n\"\r\n";
  const std::string rows = repeated(row, neurosketch::detail::most_header_bytes / row.size() + 1);
  const std::string last_line = "line " + std::to_string(rows.size() / row.size() * 2 + 2) + ",";
  for (std::size_t shift = 0; shift < row.size(); ++shift) {
    check_refused(std::string("x,y").append(shift, ' ').append("\r\n").append(rows).append("text,1"),
                  last_line);
  }
}

TEST_CASE("rows whose cells may have shifted are refused") {
  check_refused("x,y\n1,2\n3\n", "line 3: expected 2 cells as in the header, found 1");
  check_refused("x,y\n1,234,5\n", "line 2: expected 2 cells as in the header, found 3");
  check_refused("x,y\n1,2\n1,234,\n", "line 3: expected 2 cells");
  check_refused("x,y\n1,\"a\n2,b\n", "line 2, column 2: expected a closing quote");
  check_refused("x,y\n1,\"a\n2,\"b\n3,c\n", "found one inside a cell on line 3");
}

TEST_CASE("files past the stated limits are refused") {
  check_refused("x" + std::string(70'000, ',') + "\n", "at most 65536 columns");
  check_refused("x,y\n1,\"" + std::string(17 << 20, 'a'), "line 2: expected a row of at most 16 MiB");
  check_refused("x\n1\n" + std::string(2000, '0') + "\n", "at most 1024 bytes");
  check_refused(repeated("title\n", 1001) + "x,y\n1,2\n", "no column named 'x'");
  CHECK(csv_column(repeated("title\n", 1000) + "x,y\n1," + std::string(3 << 20, 'a')) == Values{1});
}

}  // namespace table_tests
