#include "rows.hpp"

#include <cstddef>
#include <utility>

namespace python {
namespace {

using Names = std::vector<std::string>;

template <class Options>
Options reading_options(const py::object& job) {
  return {.predicate = option<Names>(job, "where"),
          .measure = option<std::string>(job, "measure"),
          .missing = option<Names>(job, "missing"),
          .typed = true,
          .drop_incomplete = option<bool>(job, "drop_incomplete"),
          .text = option<Names>(job, "text"),
          .count_only = option<std::string>(job, "aggregate") == "count"};
}

ns::CsvOptions csv_options(const py::object& job) {
  auto options = reading_options<ns::CsvOptions>(job);
  const py::object csv = job.attr("csv");
  const auto chosen = [&]<class T>(T& member, const char* name,
                                   std::initializer_list<std::pair<std::string_view, T>> choices) {
    member = choice(csv.attr(name), name, choices);
  };
  ns::CsvFormat& format = options.format;
  chosen(format.delimiter, "delimiter", {{"detect", '\0'}, {",", ','}, {";", ';'}, {"|", '|'}, {"\t", '\t'}});
  chosen(format.decimal, "decimal", {{"detect", '\0'}, {"point", '.'}, {"comma", ','}});
  chosen(format.comment, "comment",
         {{"detect", '\0'}, {"#", '#'}, {"%", '%'}, {"/", '/'}, {";", ';'}, {"*", '*'}});
  chosen(format.dates, "dates",
         {{"detect", ns::DateOrder::detect},
          {"day-first", ns::DateOrder::day_first},
          {"month-first", ns::DateOrder::month_first}});
  chosen(format.totals, "totals",
         {{"detect", ns::Totals::detect}, {"keep", ns::Totals::keep}, {"skip", ns::Totals::skip}});
  chosen(format.encoding, "encoding",
         {{"detect", ns::Encoding::detect},
          {"utf-8", ns::Encoding::utf8},
          {"utf-16le", ns::Encoding::utf16le},
          {"utf-16be", ns::Encoding::utf16be},
          {"windows-1252", ns::Encoding::windows1252}});
  format.quotes = option<bool>(csv, "quotes");
  format.skip_empty_rows = option<bool>(csv, "skip_empty_rows");
  options.names = option<Names>(csv, "names");
  return options;
}

ns::detail::ByteSource open_in_python(const std::filesystem::path& path) {
  const py::gil_scoped_acquire held;
  using Read = std::function<std::string(std::size_t)>;
  const auto read =
      py::module_::import("neurosketch._files").attr("Reader")(py::bytes(path.string())).cast<Read>();
  return {ns::detail::printable(path.string(), 1000),
          [read](char* out, std::size_t size) { return read(size).copy(out, size); }};
}

/// Owns a stream, and looks for signals between its batches.
struct Interruptible : ArrowArrayStream {
  ArrowArrayStream inner{};

  explicit Interruptible(const std::function<py::capsule()>& open) : ArrowArrayStream{} {
    const py::gil_scoped_acquire held;
    const py::capsule capsule = open();
    void* const stream = PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream");
    if (stream == nullptr) throw py::error_already_set();
    std::swap(inner, *static_cast<ArrowArrayStream*>(stream));
    get_schema = [](ArrowArrayStream* self, ArrowSchema* out) { return of(self)->get_schema(of(self), out); };
    get_last_error = [](ArrowArrayStream* self) { return of(self)->get_last_error(of(self)); };
    get_next = [](ArrowArrayStream* self, ArrowArray* out) {
      check_signals();
      return of(self)->get_next(of(self), out);
    };
    release = [](ArrowArrayStream* self) {
      ns::detail::ArrowRelease()(of(self));
      self->release = nullptr;
    };
  }

  static ArrowArrayStream* of(ArrowArrayStream* self) { return &static_cast<Interruptible*>(self)->inner; }
};

}  // namespace

void check_signals() {
  const py::gil_scoped_acquire held;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

ns::TableSource arrow_rows(const py::object& job, const std::function<py::capsule()>& open,
                           bool may_be_empty) {
  auto options = reading_options<ns::ArrowOptions>(job);
  options.may_be_empty = may_be_empty;
  return [options, open](std::size_t rows, const ns::TableSink& sink) {
    Interruptible stream(open);
    ns::scan_arrow(&stream, options, rows, sink);
  };
}

ns::TableSource csv_rows(const py::object& job, const std::string& path,
                         const std::function<void(const py::bytes&)>& note) {
  ns::CsvOptions options = csv_options(job);
  options.note = [note](const std::string& text) {
    const py::gil_scoped_acquire held;
    note(text);
  };
  return [options, path](std::size_t rows, const ns::TableSink& sink) {
    ns::detail::CsvTable(path, options, open_in_python).scan(rows, sink);
  };
}

std::vector<py::str> csv_header(const py::object& job, const std::string& path) {
  const ns::detail::CsvTable table(path, csv_options(job), open_in_python);
  std::vector<py::str> names;
  for (const std::string& name : table.header()) names.push_back(text_of(name));
  return names;
}

bool csv_has_category(const py::object& job, const std::string& path) {
  constexpr std::size_t telling_rows = 1U << 20U;  // a column may start with digits and turn out to be text
  struct Found {
    bool category;
  };
  try {
    ns::detail::CsvTable(path, csv_options(job), open_in_python)
        .scan(telling_rows, [](const ns::Table& piece) {
          bool category = false;
          for (std::size_t c = 0; c < piece.columns(); ++c)
            category |= piece.column_type(c) == ns::ColumnType::category;
          throw Found{category};
        });
  } catch (const Found& found) {
    return found.category;
  }
  return false;
}

}  // namespace python
