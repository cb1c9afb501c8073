#include "inputs.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>
#include <filesystem>
#include <map>
#include <neurosketch/exact/piece_size.hpp>
#include <neurosketch/sql/workload.hpp>
#include <string_view>
#include <utility>

#include "console.hpp"
#include "gzip.hpp"

namespace cli {
namespace {

/// Every value of every use of a flag.
std::vector<std::string> values_of(const std::vector<std::string>& lists) {
  std::vector<std::string> values;
  for (const std::string& list : lists) {
    for (std::string& value : split(list, ',')) values.push_back(std::move(value));
  }
  return values;
}

ns::CsvOptions csv_options(const Arguments& arguments, const Subject& subject) {
  ns::CsvOptions options = csv_options(arguments);
  options.predicate = subject.columns;
  options.measure = subject.measure;
  options.count_only = subject.count_only;
  options.drop_incomplete = options.drop_incomplete || subject.drop_incomplete;
  if (arguments.missing.empty()) options.missing = subject.missing;
  for (std::size_t c = 0; c < subject.types.size(); ++c) {
    if (subject.types[c] == ns::ColumnType::category) options.text.push_back(subject.columns[c]);
  }
  return options;
}

constexpr std::string_view text_suffix = ":text";

std::string without_text_suffix(const std::string& name) {
  return name.ends_with(text_suffix) ? name.substr(0, name.size() - text_suffix.size()) : name;
}

/// Opens the table, and takes `:text` off each name that is not a column's whole name.
ns::detail::CsvTable open_table(const Arguments& arguments, const Subject& subject) {
  ns::CsvOptions options = csv_options(arguments, subject);
  if (arguments.where.empty()) return {arguments.table, options, open_input};
  for (const std::string& name : subject.columns) {  // the header may hold either spelling
    if (name.ends_with(text_suffix)) options.predicate.push_back(without_text_suffix(name));
  }
  ns::detail::CsvTable table(arguments.table, options, open_input);
  std::vector<std::string>& chosen = table.options().predicate;
  chosen.clear();
  for (const std::string& name : subject.columns) {
    const std::string plain = ns::detail::has_column(table.header(), name) ? name : without_text_suffix(name);
    if (std::ranges::count(chosen, plain) != 0) {
      throw ns::Error("--where: expected different column names, found '" + plain + "' twice");
    }
    chosen.push_back(plain);
    if (plain != name) table.options().text.push_back(plain);
  }
  return table;
}

}  // namespace

void warn_of_lookalikes(const ns::Table& table, std::size_t column) {
  std::map<std::string, std::string_view> seen;
  for (const auto& [key, name] : table.categories(column)) {
    std::string plain = ns::detail::folded(name);
    if (plain.ends_with('.')) plain.pop_back();
    const std::string_view other = seen.try_emplace(plain, name).first->second;
    if (other.size() == name.size()) continue;  // itself, or in another case, which shows
    warn("column " + ns::detail::excerpt_in_quotes(table.column_name(column)) + " holds " +
         ns::detail::excerpt_in_quotes(other) + " and " + ns::detail::excerpt_in_quotes(name) +
         ", which are two categories as they differ in spaces, a full stop or how a letter is stored");
    return;
  }
}

ns::CsvOptions csv_options(const Arguments& arguments) {
  ns::CsvOptions options{.format = arguments.format,
                         .missing = values_of(arguments.missing),
                         .typed = true,
                         .drop_incomplete = arguments.drop_incomplete,
                         .names = values_of(arguments.names),
                         .note = warn};
  std::erase(options.missing, "");
  return options;
}

TableInput::TableInput(const Arguments& arguments, const Subject& subject, Passes passes)
    : subject_(subject), path_(arguments.table) {
  if (path_ == "-" && (arguments.queries == "-" || arguments.workload == "-")) {
    throw ns::Error("the table and the queries cannot both come from standard input");
  }
  csv_ = open_table(arguments, subject);
  options_ = csv_->options();
  subject_.columns = options_.predicate;
  // A row takes about two bytes a cell or more, so such a file fits.
  const std::size_t small = 2 * csv_->header().size() *
                            ns::detail::rows_within(arguments.build.labelling.memory, subject.columns.size());
  if (ns::detail::can_read_again(path_) ? likely_size(path_) < small : passes == Passes::many) {
    table_ = csv_->read();
  }
  subject_.types.clear();
  for (std::size_t c = 0; c < subject.columns.size(); ++c) {
    subject_.types.push_back(csv_->type(c));
    if (subject_.types[c] != ns::ColumnType::category) continue;
    if (subject.filters == Filters::refused ||
        (!subject.types.empty() && subject.types[c] != subject_.types[c])) {
      refuse_text(arguments, c);
    }
    subject_.filters = Filters::needed;
    if (table_) warn_of_lookalikes(*table_, c);
  }
  subject_.describe = [this] { return describe(); };
  subject_.describing_is_slow = !table_;
  if (table_ || ns::detail::can_read_again(path_)) csv_.reset();
}

void TableInput::refuse_text(const Arguments& arguments, std::size_t column) const {
  const std::string predicate = subject_.function.predicate();
  const std::string reason = arguments.where.empty() ? "as in the sketch"
                             : predicate != "box"    ? "for --predicate " + predicate
                                                     : "as only build, exact and sql take a category";
  std::string found = "text";
  if (table_ && !table_->categories(column).empty()) {
    found += " such as " + ns::detail::excerpt_in_quotes(table_->categories(column).begin()->second);
  }
  throw ns::Error(path_ + ", column " + ns::detail::excerpt_in_quotes(subject_.columns[column]) +
                  ": expected numbers or dates " + reason + ", found " + found);
}

ns::Data TableInput::data() const {
  if (table_) return *table_;
  return [this](std::size_t rows, const ns::TableSink& sink) { scan(rows, sink); };
}

void TableInput::scan(std::size_t rows, const ns::TableSink& sink) const {
  if (table_) return sink(*table_);
  if (csv_) return csv_->scan(rows, sink);
  ns::detail::CsvTable file(path_, options_, open_input);
  file.type(0);  // the types have been acted on, so they must stand
  file.scan(rows, sink);
}

std::vector<ns::ColumnInfo> TableInput::describe() const {
  constexpr std::size_t rows_per_piece = 65536;
  if (csv_ && !table_) table_ = csv_->read();  // a pipe
  std::vector<ns::ColumnInfo> columns;
  scan(rows_per_piece, [&](const ns::Table& piece) { ns::detail::sql::take_in(columns, piece); });
  return columns;
}

namespace {

/// A file of statements, or else of queries, as filters or as the predicate's queries.
void read_workload(const Arguments& arguments, const Subject& subject, ns::Workload& workload) {
  const bool filters = subject.filters == Filters::needed;
  std::string suffix = std::filesystem::path(arguments.workload).extension().string();
  for (char& letter : suffix) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  if (suffix == ".sql") {
    if (subject.function.predicate() != "box" || !subject.describe)
      throw ns::Error("--workload: statements need a table and a box or a filter, found " +
                      subject.function.predicate());
    workload.filters =
        ns::sql::read_statements_workload(arguments.workload, subject.describe(), subject.measure);
    if (!filters) workload.queries = ns::sql::boxes_of(std::exchange(workload.filters, {}));
  } else if (ns::Queries queries = read_queries(arguments.workload, subject, arguments); !filters) {
    workload.queries = std::move(queries);
  } else {
    for (std::size_t i = 0; i < queries.size(); ++i)
      workload.filters.push_back(conditions_of(queries[i], subject));
  }
  if (workload.queries.empty() && workload.filters.empty())
    throw ns::Error(arguments.workload + ": expected queries, found none");
}

}  // namespace

ns::BuildOptions options_of(const Arguments& arguments, const Subject& subject) {
  ns::BuildOptions options = arguments.build;
  options.progress = progress_bar();
  options.missing = csv_options(arguments, subject).missing;
  if (!arguments.shape.empty()) options.shape = parse_shape(arguments.shape);
  if (!arguments.workload.empty()) read_workload(arguments, subject, options.workload);
  return options;
}

ns::DynamicShape parse_shape(const std::string& text) {
  const auto refuse = [&] {
    return ns::Error("--shape: expected LEAVES:WIDTH-WIDTH[:ENCODER_BYTES[:f16|f32]], found '" + text + "'");
  };
  const auto number = [&](const std::string& part) {
    std::size_t value = 0;
    const auto parsed = std::from_chars(part.data(), part.data() + part.size(), value);
    if (parsed.ec != std::errc{} || parsed.ptr != part.data() + part.size()) throw refuse();
    return value;
  };
  const std::vector<std::string> parts = split(text, ':');
  if (parts.size() < 2 || parts.size() > 4 || (parts.size() == 4 && parts[3] != "f16" && parts[3] != "f32"))
    throw refuse();
  ns::DynamicShape shape{.leaves = number(parts[0]),
                         .encoder_bytes = parts.size() > 2 ? number(parts[2]) : 0,
                         .weights = parts.back() == "f16" ? ns::Weights::f16 : ns::Weights::f32};
  for (const std::string& width : split(parts[1], '-')) shape.layers.push_back(number(width));
  return shape;
}

std::string shape_text(const ns::DynamicShape& shape) {
  std::string text = std::to_string(shape.leaves);
  for (std::size_t l = 0; l < shape.layers.size(); ++l)
    text.append(l == 0 ? ":" : "-") += std::to_string(shape.layers[l]);
  return text + ":" + std::to_string(shape.encoder_bytes) +
         (shape.weights == ns::Weights::f16 ? ":f16" : ":f32");
}

}  // namespace cli
