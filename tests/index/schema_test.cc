// Declared attributes, timestamps, and changes of type.
#include <fmt/format.h>

#include "index/attributes/key_sorter.h"
#include "index/filter/filter.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using namespace std::string_literals;
using test::ids_from;
using test::message_of;
using testing::HasSubstr;

class Schemas : public test::IndexFixture {
 protected:
  static constexpr std::int64_t kInexact = (std::int64_t{1} << 53) + 1;

  void start_with(const std::vector<Column>& columns, const AttributeTypes& schema = {},
                  const Options& more = {}) const {
    BuildOptions options{{.options = more, .threads = 1}};
    options.attributes = columns;
    options.schema = schema;
    build(test::random_vectors(columns.empty() ? 0 : columns[0].values.size(), 4, 1).view(), directory(), options);
  }

  static void put(Index& index, VectorId first, const std::vector<Column>& columns, const AttributeTypes& schema = {}) {
    const std::size_t count = columns[0].values.size();
    index.insert(test::random_vectors(count, 4, first).view(), ids_from(first, count),
                 {.batch = 1, .attributes = columns, .schema = schema});
  }

  static std::vector<Value> values_of(const Index& index, const std::string& name, const std::vector<VectorId>& ids) {
    return index.fetch_attributes(ids, {&name, 1})[0].values;
  }
};

TEST_F(Schemas, DeclaredAttributesExistInAnEmptyIndex) {
  const AttributeTypes schema = {{"price", "float"}, {"tenant", "string"}, {"at", "timestamp"}};
  start_with({}, schema);
  Index index = open();
  EXPECT_EQ(index.info().attributes, schema);
  EXPECT_EQ(index.count("tenant = 'a' OR at < '2024-01-01'"), 0U);
  put(index, 0, {{"price", {std::int64_t{10}}}});
  put(index, 1, {{"price", {19.99}}});
  EXPECT_EQ(values_of(open(), "price", {0, 1}), (std::vector<Value>{10.0, 19.99}));
  EXPECT_THAT(message_of([&] {
                put(index, 2, {{"price", {1.0}}}, {{"price", "integer"}});
              }),
              HasSubstr("has the type float, not integer"));
  EXPECT_THAT(message_of([&] { index.declare_attributes({{"x", "flaot"}}); }), HasSubstr("did you mean 'float'"));
}

TEST_F(Schemas, AColumnWithNoValuesExistsAndTakesTheTypeOfItsFirst) {
  start_with({{"gone", {Value(), Value()}}});
  Index index = open();
  EXPECT_EQ(index.info().attributes.at("gone"), "unknown");
  EXPECT_EQ(index.count("gone > 5 OR gone = 'a' OR gone CONTAINS 'a' OR gone"), 0U);
  put(index, 2, {{"gone", {std::int64_t{7}}}});
  for (int round = 0; round < 2; ++round, index.compact()) {
    EXPECT_EQ(open().info().attributes.at("gone"), "integer");
    EXPECT_EQ(open().count("gone > 5"), 1U);
    EXPECT_EQ(open().count("gone IS NULL"), 2U);
  }
}

TEST_F(Schemas, TimesAreComparedAsInstantsAndComeBackInOneForm) {
  const std::vector<Value> given = {"2024-01-01T19:00:00-05:00"s, "2024-01-02"s, "1969-12-31 23:59:59.999999999"s,
                                    "0001-01-01"s, "9999-12-31T23:59:59Z"s};
  const std::vector<Value> shown = {"2024-01-02T00:00:00.000000Z"s, "2024-01-02T00:00:00.000000Z"s,
                                    "1969-12-31T23:59:59.999999999Z"s, "0001-01-01T00:00:00.000000Z"s,
                                    "9999-12-31T23:59:59.000000Z"s};
  start_with({{"t", given}}, {{"t", "timestamp"}});
  Index index = open();
  put(index, 5, {{"t", given}});
  EXPECT_EQ(values_of(index, "t", ids_from(0, 5)), shown);
  EXPECT_EQ(values_of(index, "t", ids_from(5, 5)), shown);
  EXPECT_EQ(index.count("t = '2024-01-02T01:00+01:00'"), 4U);
  EXPECT_EQ(index.count("t < '2024-01-02T00:00:00Z'"), 4U);
  EXPECT_EQ(index.count("t BETWEEN '1969-12-31T23:59:59.999999999Z' AND '1970-01-01'"), 2U);
  EXPECT_THAT(message_of([&] { index.count("t < 'soon'"); }), HasSubstr("at character 5, not 'soon'"));
  EXPECT_THAT(message_of([&] { index.count("t < 2024"); }), HasSubstr("ISO 8601"));
  EXPECT_THAT(message_of([&] {
                put(index, 20, {{"t", {"2024-01-01"s, "2023-02-29"s}}});
              }),
              HasSubstr("row 1 gives it '2023-02-29'"));
  EXPECT_EQ(index.count(), 10U);
  repair(directory(), scratch_ / "repaired");
  EXPECT_EQ(info(scratch_ / "repaired").attributes.at("t"), "timestamp");
  EXPECT_EQ(values_of(Index(scratch_ / "repaired"), "t", ids_from(0, 5)), shown);
}

TEST_F(Schemas, AnIntegerIsNeverRounded) {
  EXPECT_THAT(message_of([&] { start_with({{"n", {kInexact, 0.5}}}); }), HasSubstr("row 0 gives it the integer"));
  start_with({{"n", {kInexact, kInexact - 1, INT64_MIN}}});
  Index index = open();
  for (const auto& [filter, count] : std::map<std::string, std::uint64_t>{
           {"n = 9007199254740993", 1}, {"n >= 9007199254740993.0", 1}, {"n = -9223372036854775809", 0}}) {
    EXPECT_EQ(index.count(filter), count) << filter;
  }
  EXPECT_THAT(message_of([&] { index.declare_attributes({{"n", "float"}}); }), HasSubstr("the id 0 has the integer"));
  EXPECT_EQ(open().info().attributes.at("n"), "integer");
  index.remove(ids_from(0, 1));
  index.declare_attributes({{"n", "float"}});
  EXPECT_EQ(values_of(index, "n", {1, 2}), (std::vector<Value>{0x1p53, -0x1p63}));
}

TEST_F(Schemas, ARefusedInsertLeavesNoAttributeBehind) {
  start_with({{"a", {true}}});
  Index index = open();
  EXPECT_THROW(put(index, 1, {{"b", {0.5}}, {"a", {"yes"s}}}), InputError);
  put(index, 1, {{"c", {0.5}}});
  EXPECT_EQ(open().info().attributes, (AttributeTypes{{"a", "boolean"}, {"c", "float"}}));
}

TEST_F(Schemas, AChangeOfTypeOrADropReachesShardsRunsAndTheLog) {
  const auto columns = [](std::int64_t first, std::int64_t count) {
    std::vector<Column> made = {{"secret"}, {"price"}, {"day"}};
    for (std::int64_t id = first; id < first + count; ++id) {
      made[0].values.emplace_back("classified"s);
      made[1].values.emplace_back(id);
      made[2].values.emplace_back(id % 2 == 0 ? "2024-01-02 23:00:00-05:00"s : "2024-01-03T01:00:00Z"s);
    }
    return made;
  };
  start_with(columns(0, 200), {}, {{"shards", "2"}});
  Index index = open("ssd", {{"delta_bytes", "8000"}});
  Index reader = open();
  put(index, 190, columns(190, 40));
  index.wait_for_merges();
  put(index, 230, columns(230, 2));
  ASSERT_GT(index.info().runs, 0U);
  EXPECT_THAT(message_of([&] { put(index, 0, {{"price", {19.99}}}); }), HasSubstr("widens it to float"));
  EXPECT_THAT(message_of([&] { index.declare_attributes({{"price", "string"}}); }), HasSubstr("cannot become string"));
  EXPECT_THAT(message_of([&] {
                index.declare_attributes({{"price", "float"}, {"secret", "timestamp"}});
              }),
              HasSubstr("has 'classified', which is not"));
  Scanner before = index.scan();

  index.declare_attributes({{"price", "float"}, {"day", "timestamp"}, {"new", "strings"}});
  index.drop_attribute("secret");
  put(index, 232, {{"price", {19.99}}, {"secret", {true}}});
  EXPECT_EQ(before.next().value().attributes[0].values[0], Value("classified"s));
  reader.refresh();
  for (int round = 0; round < 2; ++round, index.compact(), reader.refresh()) {
    EXPECT_EQ(values_of(reader, "price", {3, 195, 231, 232}), (std::vector<Value>{3.0, 195.0, 231.0, 19.99}));
    EXPECT_EQ(reader.count("day > '2024-01-03T02:00:00Z' AND price < 231"), 116U);  // the even ids
    EXPECT_EQ(reader.count("secret IS NOT NULL"), 1U);
    check(directory());
  }
}

TEST_F(Schemas, DroppingTheLastAttributeLeavesAPlainIndex) {
  start_with({{"a", {true, false}}});
  Index index = open();
  index.drop_attribute("a");
  EXPECT_THAT(message_of([&] { index.drop_attribute("a"); }), HasSubstr("the index has none"));
  put(index, 2, {{"b", {"x"s}}});
  EXPECT_EQ(values_of(open(), "b", {0, 2}), (std::vector<Value>{Value(), "x"s}));
}

TEST_F(Schemas, FloatsOfEitherSignAreStoredInTheirOrder) {
  const std::vector<Value> given = {0.0, -0.0, -1e300, 5e-324, -2.5, HUGE_VAL, -HUGE_VAL, 2.5};
  start_with({{"x", given}});
  EXPECT_EQ(values_of(open(), "x", ids_from(0, 8)), given);
  EXPECT_EQ(open().count("x = 0"), 2U);
  EXPECT_EQ(open().count("x < -1"), 3U);
}

TEST(LongFilters, SimplifyingKeepsWhatAChainOfComparisonsMeans) {
  std::mt19937 random(1);
  for (int trial = 0; trial < 300; ++trial) {
    const bool is_and = trial % 2 == 0;
    std::string text;
    std::vector<bool> expected(12, is_and);
    for (int term = 0; term <= trial % 5; ++term) {
      const int low = static_cast<int>(random() % 12);
      const int high = static_cast<int>(random() % 12);
      const std::size_t form = random() % 4;
      const std::array texts = {fmt::format("n BETWEEN {} AND {}", low, high), fmt::format("n < {}", low),
                                fmt::format("n > {}", high), fmt::format("n IN ({}, {})", high, low)};
      text += (term == 0 ? "" : is_and ? " AND " : " OR ") + (is_and ? "NOT "s : ""s) + texts.at(form);
      for (int n = 0; n < 12; ++n) {
        if (std::array{low <= n && n <= high, (n < low), (n > high), n == low || n == high}.at(form))
          expected[n] = !is_and;
      }
    }
    const Filter filter = Filter::parse(text, {{"n", AttributeType::kInteger}}, false);
    ASSERT_LE(filter.operands.size(), 1U) << text;
    for (std::int64_t n = 0; n < 12; ++n)
      ASSERT_EQ(filter.holds({}, [&](std::size_t /*attribute*/) { return n; }), expected[n]) << text << " at " << n;
  }
}

TEST(KeySorter, GivesTheSameOrderWhetherOrNotItsKeysFitInMemory) {
  const test::Scratch scratch;
  const SegmentWriter segment(Directory(scratch.path()), "");
  std::mt19937 random(1);
  std::multiset<std::pair<std::string, std::uint64_t>> keys = {{std::string(200'000, 'b'), 0}};
  while (keys.size() < 3000) {
    std::string key(random() % 12, '\0');
    for (char& byte : key) byte = "\0a\xff"[random() % 3];
    keys.emplace(key, random() % 4);
  }
  std::vector shuffled(keys.begin(), keys.end());
  std::ranges::shuffle(shuffled, random);
  for (const std::size_t run_bytes : {std::size_t{2000}, KeySorter::kRunBytes}) {
    KeySorter sorter(segment, run_bytes);
    for (const auto& [key, tag] : shuffled) sorter.add(key, tag);
    for (int pass = 0; pass < 2; ++pass) {
      decltype(shuffled) sorted;
      sorter.for_each([&](std::string_view key, std::uint64_t tag, bool is_new) {
        EXPECT_EQ(is_new, sorted.empty() || sorted.back().first != key);
        sorted.emplace_back(key, tag);
      });
      EXPECT_TRUE(std::ranges::equal(sorted, keys));
    }
  }
}

}  // namespace
}  // namespace tiervec
