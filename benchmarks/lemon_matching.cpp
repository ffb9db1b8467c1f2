// Times LEMON's maximum-weight matching for optimum.py.
// Input: "vertices edges", then "i j weight" for each edge. Output: "seconds value".
#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <cstdio>
#include <ctime>

int main() {
  using Graph = lemon::SmartGraph;
  Graph graph;
  Graph::EdgeMap<double> weights(graph);
  int vertices, edges;
  if (std::scanf("%d %d", &vertices, &edges) != 2) return 1;
  while (vertices--) graph.addNode();
  while (edges--) {
    int first, second;
    double weight;
    if (std::scanf("%d %d %lf", &first, &second, &weight) != 3) return 1;
    weights[graph.addEdge(graph.nodeFromId(first), graph.nodeFromId(second))] = weight;
  }
  const std::clock_t start = std::clock();
  lemon::MaxWeightedMatching<Graph, Graph::EdgeMap<double>> matching(graph, weights);
  matching.run();
  const double seconds = double(std::clock() - start) / CLOCKS_PER_SEC;
  std::printf("%.9f %.17g\n", seconds, matching.matchingWeight());
}
