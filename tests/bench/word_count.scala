// mock_data/word-count for spark-shell, with tuples where that has CDAP's records.
val words = sc.textFile(sc.getConf.get("spark.driver.lines")).flatMap(line => line.split(" "))
val counts = words.map(word => word -> 1).reduceByKey(_ + _).collect()
println(counts.map { case (word, count) => s"\ncount $word $count" }.mkString)
sys.exit()
