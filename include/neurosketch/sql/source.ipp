#pragma once

// The bodies of sql/source.hpp, which bring in the binding of a statement and the engines.

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "neurosketch/base/compiled.hpp"
#include "neurosketch/sql/output.hpp"
#include "neurosketch/sql/sketch_engine.hpp"
#include "neurosketch/sql/source.hpp"
#include "neurosketch/sql/table_engine.hpp"

namespace neurosketch::detail::sql {

struct Reader {
  Reader(std::unique_ptr<const Engine> given, neurosketch::sql::Zones rules)
      : engine(std::move(given)), zones(std::move(rules)) {}

  std::unique_ptr<const Engine> engine;
  ZoneRules zones;
};

struct BoundStatement {
  struct Ready {
    Binding binding;
    Answerer answerer;
  };

  neurosketch::sql::Statement statement;
  std::shared_ptr<const Reader> reader;
  Flat flat;
  std::optional<Ready> ready{};  // unless it has parameters, or asks the time
  std::vector<std::string> warnings{};

  [[nodiscard]] Ready bind(std::span<const neurosketch::sql::Parameter> parameters) const {
    require_parameters(statement.internals().parameters, parameters.size(), flat.place);
    Binding binding = Binder(reader->engine->scope(), reader->zones, parameters).bind(flat);
    Answerer answerer = reader->engine->prepare(binding.scan);
    return {std::move(binding), std::move(answerer)};
  }

  template <class Result>
  Result answer(std::span<const neurosketch::sql::Parameter> parameters,
                Result (Output::*lay_out)() const) const {
    const auto run = [&](const Ready& with) {
      return (Output(with.binding, reader->engine->scope(), with.answerer()).*lay_out)();
    };
    return in_file(statement.internals().file,
                   [&] { return ready && parameters.empty() ? run(*ready) : run(bind(parameters)); });
  }
};

}  // namespace neurosketch::detail::sql

namespace neurosketch::sql {

NEUROSKETCH_DEFINE_READER Result Prepared::answer(std::span<const Parameter> parameters) const {
  return bound_->answer(parameters, &detail::sql::Output::narrow);
}

NEUROSKETCH_DEFINE_READER WideResult Prepared::wide(std::span<const Parameter> parameters) const {
  return bound_->answer(parameters, &detail::sql::Output::wide);
}

NEUROSKETCH_DEFINE_READER const std::vector<std::string>& Prepared::warnings() const noexcept {
  return bound_->warnings;
}

NEUROSKETCH_DEFINE_READER Source::Source(const Table& table, Zones zones)
    : reader_(std::make_shared<detail::sql::Reader>(std::make_unique<detail::sql::TableEngine>(table),
                                                    std::move(zones))) {}

NEUROSKETCH_DEFINE_READER Source::Source(const FilterSketch& sketch, Zones zones)
    : reader_(std::make_shared<detail::sql::Reader>(std::make_unique<detail::sql::SketchEngine>(sketch),
                                                    std::move(zones))) {}

NEUROSKETCH_DEFINE_READER Source::Source(const DynamicSketch& sketch, Zones zones)
    : reader_(std::make_shared<detail::sql::Reader>(std::make_unique<detail::sql::SketchEngine>(sketch),
                                                    std::move(zones))) {}

NEUROSKETCH_DEFINE_READER Prepared Source::prepare(const Statement& statement) const {
  using namespace detail::sql;
  const Select& select = statement.internals();
  const Scope& scope = reader_->engine->scope();
  return in_file(select.file, [&] {
    const auto bound = std::make_shared<BoundStatement>(BoundStatement{
        statement, reader_, flatten(select, [&](const std::string& name) { return scope.find(name); })});
    bool varies = select.parameters != 0;
    bound->flat.for_each_tree([&](const Node& tree) {
      for_each(Op::name, tree, [&](const Node& name) { scope.refuse_name(name); });
      varies |= tree.varies;
    });
    if (Expr& where = bound->flat.where; varies && where)
      where = Typer(scope, reader_->zones, {}).partly(where);
    if (select.parameters == 0) {
      BoundStatement::Ready ready = bound->bind({});
      bound->warnings = warnings_of(ready.binding.scan.where, scope);
      if (!varies) bound->ready = std::move(ready);
    }
    return Prepared(bound);
  });
}

}  // namespace neurosketch::sql
