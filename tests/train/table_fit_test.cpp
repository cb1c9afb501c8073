#include <neurosketch/train/encoders/mixture/bins.hpp>
#include <neurosketch/train/intervals/table_fit.hpp>

#include "support.hpp"

TEST_SUITE("train") {
  TEST_CASE(
      "error tables learn a quantile by size and by columns, also for a set of columns that was never seen") {
    using ns::detail::ErrorTables;
    constexpr std::size_t columns = 10;
    constexpr std::uint32_t unseen = 0b10'0000'0101;
    // The errors of the first column are twice as large, those of the last four times, and those of many rows
    // half.
    const auto planted = [](const ns::detail::Prior& prior) {
      return static_cast<float>((prior.columns & 1U) + 2 * (prior.columns >> 9U)) -
             (prior.rows >= 1024 ? 1.0F : 0.0F);
    };
    const auto prior_of = [](float rows, std::uint32_t tested) {
      return ns::detail::Prior{
          .rows = rows, .independent = rows, .squares = rows, .narrowest = 1, .columns = tested};
    };
    ns::detail::ErrorTableFit fit(columns, ns::AggregateKind::quantile);
    support::Random random(1);
    for (std::size_t i = 0; i < 40'000; ++i) {
      const auto prior = prior_of(static_cast<float>(std::exp2(random.uniform(0, 16))),
                                  static_cast<std::uint32_t>(random.below(1U << columns)));
      if (prior.columns % 256 != unseen % 256)
        fit.add(prior, 0, planted(prior) + static_cast<float>(random.uniform(0, 2)));
    }
    std::vector<ns::detail::Byte> tables(ErrorTables::bytes(columns));
    fit.write(0.85F, tables.data());
    ErrorTables::validate(tables.data(), columns);
    for (const std::uint32_t tested : {0b110U, 0b11U, 0b10'0011'0000U, unseen}) {
      for (const float rows : {10.0F, 300.0F, 20'000.0F}) {
        const auto prior = prior_of(rows, tested);
        const float found =
            ns::detail::rough_log2(ErrorTables(tables.data(), columns, tested, 0).error(prior));
        // Each of seven bytes is rounded to an eighth.
        CHECK(std::abs(found - (planted(prior) + 0.85F * 2)) < 0.4F);
      }
    }
  }

  TEST_CASE("error tables judge sizes that no example has by the error of chance") {
    using ns::detail::ErrorTables;
    const auto prior_of = [](float rows, float variance) {
      return ns::detail::Prior{
          .rows = rows, .independent = rows, .squares = rows * variance, .narrowest = 1, .columns = 0b11};
    };
    for (const auto kind : {ns::AggregateKind::sum, ns::AggregateKind::avg}) {
      const auto chance = [&](float rows, float variance) {
        return (std::log2(variance) + std::log2(rows) * (kind == ns::AggregateKind::sum ? 1.0F : -1.0F)) / 2;
      };
      ns::detail::ErrorTableFit fit(2, kind);
      support::Random random(3);
      for (std::size_t i = 0; i < 5000; ++i) {
        const auto rows = static_cast<float>(std::exp2(random.uniform(10, 13)));
        fit.add(prior_of(rows, 1.5F), 0, chance(rows, 1.5F) + static_cast<float>(random.uniform(-1, 1)));
      }
      std::vector<ns::detail::Byte> tables(ErrorTables::bytes(2));
      fit.write(0.5F, tables.data());
      for (const float rows : {3.0F, 3000.0F, 3e9F}) {
        for (const float variance : {0.003F, 1.5F, 700.0F}) {
          const float error = ErrorTables(tables.data(), 2, 0b11, 0).error(prior_of(rows, variance));
          // Two classes are each a doubling wide, and the bytes are rounded.
          CHECK(std::abs(std::log2(error) - chance(rows, variance)) < 0.75F);
        }
      }
    }
  }

  TEST_CASE("four estimates at once get the errors that each gets alone, whatever their sizes") {
    using ns::detail::ErrorTables;
    support::Random random(2);
    std::vector<ns::detail::Byte> bytes(ErrorTables::bytes(3));
    for (std::size_t at = 0; at < bytes.size(); ++at)
      ns::detail::poke(bytes.data(), at, static_cast<std::int8_t>(random.uniform(-100, 100)));
    const ErrorTables tables(bytes.data(), 3, 0b101, 2);
    for (int round = 0; round < 200; ++round) {
      std::array<std::array<float, 4>, 4> sizes{};
      for (auto& four : sizes) {
        for (float& size : four)
          size = random.below(9) == 0 ? 0 : static_cast<float>(std::exp2(random.uniform(-20, 30)));
      }
      const auto of = [&](std::size_t which) { return ns::detail::quad_at(sizes.at(which).data()); };
      const ns::detail::Quad errors = tables.errors(of(0), of(1), of(2), of(3));
      for (std::size_t i = 0; i < 4; ++i) {
        const float found = errors[i];
        REQUIRE(found == tables.error({.rows = sizes[0][i],
                                       .independent = sizes[1][i],
                                       .squares = sizes[2][i],
                                       .narrowest = sizes[3][i],
                                       .columns = 0b101}));
      }
    }
  }

  TEST_CASE("a line is worth the product of the bins that it parts when it is the least of those left") {
    const std::vector<double> worths = ns::detail::worths_by_merging({10, 1, 2, 30, 4});
    CHECK(worths == std::vector<double>{support::inf, 10 * 3, 1 * 2, 13 * 34, 30 * 4});
  }
}
