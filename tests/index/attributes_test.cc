// String ids, attributes and the filters on them, against a plain model.
#include <fstream>
#include <future>

#include "core/base/error.h"
#include "index/filter/filter.h"
#include "tests/index/update_fixture.h"

namespace tiervec {
namespace {

using namespace std::string_literals;
using test::message_of;
using test::random_vectors;
using test::Vectors;
using testing::ElementsAre;
using testing::HasSubstr;
using Strings = std::vector<std::string>;

const Schema kShopSchema = {{"price", AttributeType::kFloat},  {"stock", AttributeType::kInteger},
                            {"sold", AttributeType::kBoolean}, {"colour", AttributeType::kString},
                            {"tags", AttributeType::kStrings}, {"list price", AttributeType::kFloat}};

TEST(FilterGrammar, EachComparisonMeansWhatItDoesInSql) {
  const Fields row = {19.5, std::int64_t{9007199254740993}, false, "it's \"red\""s, Strings{"new", "eco"}};
  const auto holds = [&](std::string_view text) {
    return Filter::parse(text, kShopSchema, true)
        .holds(
            [](std::string_view label) { return label == "a<b" || label == "'x'" || label == "sold" || label == "IN"; },
            [&](std::size_t attribute) { return field_of(row, attribute); });
  };
  for (const char* text : {"price < 20",
                           "price<20",
                           "price<= 19.5",
                           "price >-1e3",
                           "price == 19.5",
                           "price<>3",
                           "price BETWEEN 19.5 AND 20 AND NOT sold",
                           "stock = 9007199254740993",
                           "stock > 9007199254740992.0",
                           "sold = FALSE",
                           "colour='it''s \"red\"'",
                           "colour > \"is\"",
                           "colour NOT IN ('red','blue')",
                           "tags CONTAINS 'eco'",
                           "tags IN ('x', 'new')",
                           "tags != 'old'",
                           "\"list price\" IS NULL",
                           "NOT \"list price\" < 5",
                           "price IS NOT NULL",
                           "a<b",
                           "'x'",
                           "\"sold\"",
                           "IN AND (a<b)"}) {
    EXPECT_TRUE(holds(text)) << text;
  }
  for (const char* text : {"price < 19.5", "price > 19.5", "price != 19.5", "price NOT BETWEEN 0 AND 20",
                           "stock = 9007199254740992", "sold", "colour IN ()", "tags != 'new'", "tags NOT IN ('eco')",
                           "\"list price\" != 5", "\"list price\" NOT IN (5)", "a<c", "price"}) {
    EXPECT_FALSE(holds(text)) << text;
  }
}

TEST(FilterGrammar, AnUnknownNameOrAWrongTypeIsRefused) {
  const auto refusal = [](const char* text) { return message_of([&] { Filter::parse(text, kShopSchema, false); }); };
  EXPECT_THAT(refusal("prise < 3"), HasSubstr("unknown attribute 'prise': did you mean 'price'"));
  EXPECT_THAT(refusal("prise<3"), HasSubstr("unknown attribute 'prise'"));
  EXPECT_THAT(refusal("NOT soldd"), HasSubstr("did you mean 'sold'"));
  EXPECT_THAT(refusal("price < 'a'"), HasSubstr("needs a number at character 9"));
  EXPECT_THAT(refusal("price < nan"), HasSubstr("needs a number"));
  EXPECT_THAT(refusal("colour = red"), HasSubstr("a string in quotes"));
  EXPECT_THAT(refusal("colour CONTAINS 'r'"), HasSubstr("'CONTAINS' at character 8"));
  EXPECT_THAT(refusal("sold = 1"), HasSubstr("true or false"));
  EXPECT_THAT(refusal("colour = 'a"), HasSubstr("unclosed quote"));
  EXPECT_THAT(refusal("stock IN (1 2)"), HasSubstr("','"));
  EXPECT_THAT(refusal("price"), HasSubstr("a comparison of 'price'"));
}

struct Item {
  std::vector<float> vector;
  std::optional<double> price;
  std::int64_t stock = 0;
  bool sold = false;
  std::string colour;
  Strings tags;
  bool is_labelled = false;

  bool has(std::string_view tag) const { return std::ranges::count(tags, tag) > 0; }
  Fields fields() const {
    return {price ? Value(*price) : Value(), stock, sold, colour, tags.empty() ? Value() : Value(tags)};
  }
};

const std::vector<std::pair<std::string, std::function<bool(const Item&)>>> kShopFilters = {
    {"", [](const Item& /*item*/) { return true; }},
    {"price < 20 AND colour IN ('red', 'blue') AND NOT sold",
     [](const Item& i) { return i.price && *i.price < 20 && (i.colour == "red" || i.colour == "blue") && !i.sold; }},
    {"stock >= 100 AND new AND stock < 140.5",
     [](const Item& i) { return i.stock >= 100 && i.stock <= 140 && i.is_labelled; }},
    {"NOT price >= 5 OR tags CONTAINS 'c'", [](const Item& i) { return !i.price || *i.price < 5 || i.has("c"); }},
    {"price != 7 AND NOT (stock < 10 OR stock BETWEEN 50 AND 280)",
     [](const Item& i) { return i.price && *i.price != 7 && i.stock >= 10 && (i.stock < 50 || i.stock > 280); }},
    {"tags IN ('a', 'b') AND tags != 'c'", [](const Item& i) { return (i.has("a") || i.has("b")) && !i.has("c"); }},
    {"tags IS NULL AND NOT new", [](const Item& i) { return i.tags.empty() && !i.is_labelled; }},
    {"stock = 3 OR stock = 299 OR colour = '' OR stock > 1000",
     [](const Item& i) { return i.stock == 3 || i.stock == 299 || i.colour.empty(); }},
    {"stock < 0", [](const Item& /*item*/) { return false; }}};

class Shop : public test::UpdateFixture {
 protected:
  struct Batch {
    std::vector<float> values;
    Strings ids;
    Strings labels;
    std::vector<Column> columns = {{"price"}, {"stock"}, {"sold"}, {"colour"}, {"tags"}};
  };

  Batch stock_up(const std::vector<VectorId>& numbers) {
    Batch batch;
    for (const VectorId number : numbers) {
      Item item{random_vectors(1, kDimension, random_()).row(0),
                std::nullopt,
                static_cast<std::int64_t>(random_() % 300),
                random_() % 3 == 0,
                Strings{"red", "blue", "grün", ""}[random_() % 4],
                {},
                random_() % 2 == 0};
      if (random_() % 5 > 0) item.price = static_cast<double>(random_() % 80) / 2;
      while (random_() % 2 == 0) item.tags.emplace_back(1, "abc"[random_() % 3]);
      batch.ids.push_back("é-" + std::to_string(number));
      batch.labels.emplace_back(item.is_labelled ? "new" : "");
      std::ranges::copy(item.vector, std::back_inserter(batch.values));
      for (std::size_t i = 0; i < batch.columns.size(); ++i) batch.columns[i].values.push_back(item.fields()[i]);
      items_[batch.ids.back()] = item;
    }
    return batch;
  }

  void build_shop(std::size_t count, const Options& more = {}) {
    items_.clear();
    const Batch batch = stock_up(test::ids_from(0, count));
    BuildOptions options = design();
    options.options.insert(more.begin(), more.end());
    options.labels = batch.labels;
    options.string_ids = batch.ids;
    options.attributes = batch.columns;
    build(view_of(batch.values, kDimension), directory(), options);
  }

  /// Each query has its own filter. Every answer must pass it, and come with its own attributes.
  double recall_of_filters(const Index& index, std::size_t k, std::size_t effort) {
    const Vectors queries = random_vectors(kShopFilters.size(), kDimension, random_());
    SearchOptions options{.k = k, .effort = effort, .attributes = {"price", "stock", "sold", "colour", "tags"}};
    for (const auto& [text, passes] : kShopFilters) options.filters.push_back(text);
    const Results found = index.search(queries.view(), options);
    double hits = 0;
    double due = 0;
    for (std::size_t query = 0; query < kShopFilters.size(); ++query) {
      std::vector<std::pair<double, std::string>> passing;
      for (const auto& [id, item] : items_) {
        if (kShopFilters[query].second(item))
          passing.emplace_back(test::reference_distance(Metric::kL2, queries.row(query), item.vector), id);
      }
      std::ranges::sort(passing);
      passing.resize(std::min(k, passing.size()));
      due += static_cast<double>(passing.size());
      for (std::size_t i = query * k; i < (query + 1) * k; ++i) {
        const std::string& id = found.string_ids.at(i);
        EXPECT_EQ(id.empty(), i - query * k >= passing.size()) << kShopFilters[query].first;
        if (id.empty()) continue;
        EXPECT_TRUE(kShopFilters[query].second(items_.at(id))) << kShopFilters[query].first;
        for (std::size_t column = 0; column < found.attributes.size(); ++column)
          EXPECT_TRUE(found.attributes[column].values[i] == items_.at(id).fields()[column]) << id;
        hits += static_cast<double>(std::ranges::count(passing, id, &std::pair<double, std::string>::second));
      }
    }
    return hits / due;
  }

  void change(Index& index) {
    const Batch batch = stock_up(random_ids(20, 260));
    index.insert(view_of(batch.values, kDimension), {},
                 {.batch = 7, .labels = batch.labels, .string_ids = batch.ids, .attributes = batch.columns});
    Strings gone;
    std::size_t unknown = 0;
    for (const VectorId number : random_ids(8, 260))
      unknown += 1 - items_.erase(gone.emplace_back("é-" + std::to_string(number)));
    EXPECT_EQ(index.remove({}, {.string_ids = gone}), unknown);
    EXPECT_THAT(index.find(gone), testing::Each(kNoId));
    Strings repriced;
    std::vector<Column> prices = {{"price"}};
    for (auto& [id, item] : items_) {
      if (random_() % 30 > 0) continue;
      item.price = item.price ? std::nullopt : std::optional(7.0);
      repriced.push_back(id);
      prices[0].values.push_back(item.price ? Value(std::int64_t{7}) : Value());
    }
    index.set_attributes({}, {.string_ids = repriced, .attributes = prices});
  }

  std::map<std::string, Item> items_;
};

INSTANTIATE_TEST_SUITE_P(Designs, Shop, testing::Values("starling", "dgai", "spann", "coded"), test::name_of_design);

TEST_P(Shop, EachQueryGetsTheNearestThatPassItsOwnFilter) {
  build_shop(3000, {{"memory", "100%"}});
  EXPECT_GE(recall_of_filters(open(), 10, 0), 0.9);
  EXPECT_GE(recall_of_filters(open(), 3, 10), 0.8);
}

TEST_P(Shop, IdsAndAttributesFollowUpdatesThroughMergesAndCopies) {
  build_shop(200, {{"shards", GetParam() == "coded" ? "2" : "1"}});
  const auto expect_current = [&](const Index& index) { EXPECT_EQ(recall_of_filters(index, 260, 1000), 1); };
  for (const char* delta_bytes : {"0", "4096"}) {
    Index index = open("dram", {{"delta_bytes", delta_bytes}});
    for (int round = 0; round < 2; ++round) {
      change(index);
      expect_current(index);
    }
    index.wait_for_merges();
    expect_current(open());
  }
  EXPECT_GT(info(directory()).runs, 0U);
  const test::Scratch other;
  snapshot(directory(), other / "copy");
  relayout(directory(), other / "laid-out", {});
  EXPECT_THAT(repair(directory(), other / "repaired"), ElementsAre());
  for (const char* name : {"copy", "laid-out", "repaired"}) expect_current(Index(other / name, {.on = "dram"}));
  open().compact();
  check(directory());
  expect_current(open());

  Index index = open();
  Strings all;
  for (const auto& [id, item] : std::exchange(items_, {})) all.push_back(id);
  index.remove({}, {.string_ids = all});
  index.compact();
  change(index);
  expect_current(index);
}

using OneShop = Shop;
INSTANTIATE_TEST_SUITE_P(Designs, OneShop, testing::Values("second-tier-cluster"), test::name_of_design);

TEST_P(OneShop, ARegroupMovesTheAttributesWithTheVectors) {
  build_shop(250);
  Index index = open();
  change(index);
  index.search(random_vectors(1, kDimension, 3).view(), {.effort = 1});
  index.regroup();
  EXPECT_EQ(recall_of_filters(index, 300, 1000), 1);
}

TEST_P(OneShop, AFilterMayBeNestedAsDeeplyAsTheGrammarAllows) {
  build_shop(100);
  std::string nested = "sold";
  for (int depth = 0; depth < 32; ++depth)
    nested = fmt::format("(stock < 0 OR price > 99 AND new OR stock >= 0 AND NOT {})", nested);
  const Vectors query = random_vectors(1, kDimension, 3);
  EXPECT_EQ(open().search(query.view(), {.filter = nested}).ids, open().search(query.view(), {.filter = "sold"}).ids);
}

TEST_P(OneShop, WrongInputIsRefusedWithItsRowAndNothingIsTaken) {
  build_shop(20);
  Index index = open();
  const Vectors two = random_vectors(2, kDimension, 3);
  const auto refusal = [&](const Strings& ids, const std::vector<Column>& columns = {}) {
    return message_of([&] { index.insert(two.view(), {}, {.batch = 1, .string_ids = ids, .attributes = columns}); });
  };
  const Strings ids = {"a", "b"};
  EXPECT_THAT(refusal({}), HasSubstr("has string ids"));
  EXPECT_THAT(refusal({"a", "a"}), HasSubstr("rows 0 and 1 have the same id, 'a'"));
  EXPECT_THAT(refusal({"a", ""}), HasSubstr("row 1 has an id of 0 bytes"));
  EXPECT_THAT(refusal({"a", std::string(1025, 'x')}), HasSubstr("from 1 to 1024"));
  EXPECT_THAT(refusal({"a", "\xC0\x80"}), HasSubstr("not UTF-8"));
  EXPECT_THAT(refusal(ids, {{"fresh", {true, false}}, {"price", {1.5, "cheap"s}}}),
              HasSubstr("'price' has the type float, but row 1 gives it the type string"));
  EXPECT_THAT(refusal(ids, {{"stock", {2.0, 2.5}}}), HasSubstr("row 1 gives it the type float"));
  EXPECT_THAT(refusal(ids, {{"stock", {2.0}}}), HasSubstr("1 values for 2 vectors"));
  EXPECT_THAT(refusal(ids, {{"tags", {Value(), Strings(4097, "a")}}}), HasSubstr("row 1 of the attribute 'tags'"));
  EXPECT_THAT(message_of([&] { index.set_attributes({}, {.string_ids = ids}); }),
              HasSubstr("row 0: the index has no vector with the id a"));
  EXPECT_THAT(message_of([&] { index.search(two.view(), {.filters = {"sold", "sold = 2"}}); }), HasSubstr("query 1"));
  EXPECT_THAT(message_of([&] { index.search(two.view(), {.attributes = {"color"}}); }),
              HasSubstr("did you mean 'colour'"));
  index.insert(two.view(), {}, {.string_ids = ids});
  EXPECT_EQ(index.info().count, 22U);
  EXPECT_FALSE(index.info().attributes.contains("fresh"));
}

TEST_P(OneShop, AnIndexWithIntegerIdsMayGetItsFirstAttributeLater) {
  start_with(50);
  const Vectors one = random_vectors(1, kDimension, 5);
  const std::vector<Column> rank = {{"rank", {std::int64_t{1}}}};
  Index index = open();
  EXPECT_THAT(message_of([&] { index.insert(one.view(), {}, {.string_ids = Strings{"a"}}); }),
              HasSubstr("has integer ids"));
  index.set_attributes(std::array<VectorId, 1>{7}, {.attributes = rank});
  for (int round = 0; round < 2; ++round, index.compact()) {
    EXPECT_THAT(open().search(one.view(), {.k = 2, .filter = "rank = 1"}).ids, ElementsAre(7, kNoId));
    EXPECT_EQ(
        std::ranges::count(index.search(one.view(), {.k = 50, .effort = 50, .filter = "rank IS NULL"}).ids, kNoId), 1);
  }
}

TEST_P(OneShop, DamageToAnAttributeFailsItsFiltersAndARepairLeavesItOut) {
  const Vectors base = random_vectors(3000, kDimension, 1);
  std::vector<Column> columns = {{"row"}, {"text"}};
  for (std::int64_t row = 0; row < 3000; ++row) {
    columns[0].values.emplace_back(row);
    columns[1].values.emplace_back(std::to_string(row) + std::string(100, 'x'));
  }
  BuildOptions options = design();
  options.attributes = columns;
  build(base.view(), directory(), options);
  for (const auto& file : std::filesystem::directory_iterator(directory())) {
    if (!file.path().filename().string().starts_with("attributes-")) continue;
    std::fstream(file.path(), std::ios::in | std::ios::out)
        .seekp(static_cast<std::streamoff>(file.file_size() / 2))
        .put('?');
  }
  EXPECT_THAT(message_of<Error>([&] { open().fetch_attributes(test::ids_from(0, 3000), Strings{"text"}); }),
              HasSubstr("'attributes' is damaged"));
  const test::Scratch other;
  EXPECT_THAT(repair(directory(), other / "new"), ElementsAre());
  EXPECT_THAT(info(other / "new").attributes, ElementsAre(std::pair("row", "integer")));
}

using ConcurrentShop = Shop;
INSTANTIATE_TEST_SUITE_P(Designs, ConcurrentShop, testing::Values("starling"), test::name_of_design);

TEST_P(ConcurrentShop, AnAnswersAttributesAreThoseThatPassedTheFilter) {
  build_shop(200);
  Index index = open("dram", {{"delta_bytes", "4096"}});
  std::atomic<bool> is_done = false;
  auto searching = std::async(std::launch::async, [&] {
    while (!is_done) {
      const Results found = index.search(random_vectors(4, kDimension, 2).view(),
                                         {.filter = "price IS NULL OR sold", .attributes = {"price", "sold"}});
      for (std::size_t i = 0; i < found.ids.size(); ++i) {
        ASSERT_TRUE(found.attributes[0].values[i] == Value() || found.attributes[1].values[i] == Value(true));
        ASSERT_FALSE(found.string_ids[i].empty());
      }
    }
  });
  for (int round = 0; round < 4; ++round) change(index);
  is_done = true;
  searching.get();
}

}  // namespace
}  // namespace tiervec
