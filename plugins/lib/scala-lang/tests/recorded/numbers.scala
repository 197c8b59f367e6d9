// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.

(List(1, 2.5), List(1, 2L), List('a', 1), List[Any](1, 2.5), Seq(1f, 2.0), Map("a" -> 1, "b" -> 2.5))
//> (List(1.0, 2.5),List(1, 2),List(97, 1),List(1, 2.5),List(1.0, 2.0),Map(a -> 1, b -> 2.5))
{ val x: Double = 3; val y: Long = 'a'; val z: Float = 2L; (x, y, z, x / 2) }
//> (3.0,97,2.0,1.5)
{ val c = true; val x = if (c) 1 else 2.0; val y: Any = if (c) 1 else 2.0; (x, y) }
//> (1.0,1)
{ val x = 3 match { case 3 => 1; case _ => 0.5 }; x }
//> 1.0
{ val x = try 1 catch { case _: Exception => 2.5 }; x }
//> 1.0
{ def f(x: Double) = x / 2; def g(n: Int): Double = n / 2; (f(3), g(3)) }
//> (1.5,1.0)
{ val xs: List[Double] = List(1, 2); val o: Option[Long] = Some(1); val t: (Double, Long) = (1, 2); (xs, o.get << 40, t) }
//> (List(1.0, 2.0),1099511627776,(1.0,2))
{ val m: Map[String, Double] = Map("a" -> 1); (m, m.getOrElse("b", 0), Map[String, Double]("z" -> 3)) }
//> (Map(a -> 1.0),0,Map(z -> 3.0))
{ val d: Double = Option.empty[Double].getOrElse(0); d }
//> 0.0
(List.empty[Double].sum, List.empty[Long].sum, List.empty[Int].product, List(1.5).filter(_ > 2).sum, List("a").drop(1).map(_.length * 1.0).sum)
//> (0.0,0,1,0.0,0.0)
(List.empty[BigDecimal].sum, Map.empty[String, Double].values.sum, Array.empty[Float].sum, Iterator.empty.map((x: Int) => 2.0).sum)
//> (0,0.0,0.0,0.0)
{ case class P(w: Double); val ps = List.empty[P]; ps.map(_.w).sum / ps.size }
//> NaN
(3.7.asInstanceOf[Int], 65.asInstanceOf[Char], 3.asInstanceOf[Double], null.asInstanceOf[Int] + 1)
//> (3,A,3.0,1)
{ val a: Any = 3; a.asInstanceOf[Long] + 1 }
//> throws ClassCastException
{ val a: Any = 3; a.asInstanceOf[String].length }
//> throws ClassCastException
('a' + 1, ('a' + 1).toChar, 'b' - 'a', 'a' < 'b', 'a' + "b", 'a' + 'b', 'a' == 97, 'a'.toUpper, '7' - '0')
//> (98,b,1,true,ab,195,true,A,7)
{ var b: Byte = 127; val s: Short = 5; ((b + 1).toByte, b + s, 200.toByte, 70000.toShort, b * b) }
//> (-128,132,-56,4464,16129)
(Int.MinValue / -1, Int.MinValue.abs, -7 / 2, -7 % 2, 7 % -2, Math.floorMod(-7, 3), Math.floorDiv(-7, 2), 5.5 % 2)
//> (-2147483648,-2147483648,-3,-1,1,2,-4,1.5)
(1 << 33, 1L << 33, -8 >> 1, -8 >>> 28, -8L >>> 60, 5 & 3, 5 | 3, 5 ^ 3, ~5, 0xFF, 0xFFFFFFFF)
//> (2,8589934592,-4,15,15,1,7,6,-6,255,-1)
(1.0f / 3, 0.1f + 0.2f, 0.1f.toDouble, 1e10f, 16777217.toFloat, 1.5f * 2L, 100.0f)
//> (0.33333334,0.3,0.10000000149011612,1.0E10,1.6777216E7,3.0,100.0)
(0.0 / 0, -1.0 / 0, 0.0 == -0.0, Double.NaN == Double.NaN, Double.NaN.toInt, 1e20.toInt, 1e20.toLong, -0.0, Double.MinPositiveValue, Double.MaxValue)
//> (NaN,-Infinity,true,false,0,2147483647,9223372036854775807,-0.0,4.9E-324,1.7976931348623157E308)
(1 == 1.0, 1L == 1, 1.equals(1L), (1: Any) == (1L: Any), Set[Any](1, 1L, 1.0).size, BigDecimal(1) == 1, BigInt(2) == 2L)
//> (true,true,false,true,1,true,true)
(math.round(0.49999999999999994), math.round(2.5f), math.rint(2.5), math.signum(-2.0), math.signum(-2), math.max(1, 2.0), math.min(3L, 2), math.hypot(3, 4), math.cbrt(27))
//> (0,3,2.0,-1.0,-1,2.0,2,5.0,3.0)
(2.7.round, 2.7.floor, 2.2.ceil, (-2).abs, 3.max(4), 3.0.min(2), 5.signum, 255.toHexString, (-1).toBinaryString, 8.toOctalString, 2.0.isWhole)
//> (3,2.0,3.0,2,4,2.0,1,ff,11111111111111111111111111111111,10,true)
(math.log(math.E), math.log10(1000), math.exp(0), math.pow(2, 0.5), math.toDegrees(math.Pi), math.sin(0), math.pow(10, -2))
//> (1.0,3.0,1.0,1.4142135623730951,180.0,0.0,0.01)
Math.addExact(Int.MaxValue, 1)
//> throws ArithmeticException
1 / 0
//> throws ArithmeticException
(1.0 / 0, 1 / 0.0, 5 % 0.0)
//> (Infinity,Infinity,NaN)
("+5".toInt, "-0".toInt, " 2.5 ".toDouble, "1e3".toDouble, "TRUE".toBoolean, "1f".toDouble, "007".toLong)
//> (5,0,2.5,1000.0,true,1.0,7)
"2147483648".toInt
//> throws NumberFormatException
"".toInt
//> throws NumberFormatException
"1.0".toInt
//> throws NumberFormatException
"yes".toBoolean
//> throws IllegalArgumentException
List("", "1,5", "abc").map(s => scala.util.Try(s.toDouble).failed.get.getMessage)
//> List(empty String, For input string: "1,5", For input string: "abc")
(Integer.parseInt("ff", 16), Integer.toBinaryString(10), Integer.MAX_VALUE, java.lang.Long.parseLong("12"), Integer.valueOf(3) + 1, Integer.bitCount(7), java.lang.Double.parseDouble("2"), Integer.toString(35, 36))
//> (255,1010,2147483647,12,4,3,2.0,z)
(Long.MaxValue + 1, Long.MinValue, Short.MaxValue, Byte.MinValue, Char.MaxValue.toInt, Double.MinValue, Float.MaxValue)
//> (-9223372036854775808,-9223372036854775808,32767,-128,65535,-1.7976931348623157E308,3.4028235E38)
(BigDecimal("1.10") + BigDecimal("2.205"), BigDecimal("1.10") * 2, BigDecimal(1) / 3, BigDecimal(10) / 4, BigDecimal("100.00") / 10, BigDecimal("7.5") % 2, -BigDecimal("0.50"))
//> (3.305,2.20,0.3333333333333333333333333333333333,2.5,10.00,1.5,-0.50)
(BigDecimal(0.1), BigDecimal(2.0), BigDecimal(1e10), BigDecimal("1E+3"), BigDecimal(12345, 2), BigDecimal("0.00000001"), BigDecimal("0.00") + 0, BigDecimal("2.50") * BigDecimal("1.0"))
//> (0.1,2.0,1.0E+10,1E+3,123.45,1E-8,0.00,2.500)
{ import BigDecimal.RoundingMode._; List(UP, DOWN, CEILING, FLOOR, HALF_UP, HALF_DOWN, HALF_EVEN).map(BigDecimal("-2.5").setScale(0, _)) }
//> List(-3, -2, -2, -3, -3, -2, -2)
BigDecimal("1.25").setScale(1)
//> throws ArithmeticException
BigDecimal(1) / 0
//> throws ArithmeticException
(BigDecimal("1.0") == BigDecimal("1.00"), BigDecimal("1.5") > 1, 2 * BigDecimal("1.5"), List(BigDecimal("1.10"), BigDecimal("2")).sum, BigDecimal("9.99").toInt, BigDecimal("2.345").toDouble, BigDecimal("1.5").pow(2), BigDecimal(100) / BigDecimal("0.5"))
//> (true,true,3.0,3.10,9,2.345,2.25,2.0E+2)
{ val x: BigDecimal = 5; val y: BigInt = 7; (x / 2, y / 2, x max 9, x.scale, BigDecimal("12.340").precision) }
//> (2.5,3,9,0,5)
{ val a = new java.math.BigDecimal("10.50"); (a.add(java.math.BigDecimal.ONE), a.multiply(a), a.divide(new java.math.BigDecimal(3), 2, java.math.RoundingMode.HALF_UP), a.compareTo(a.negate), a.stripTrailingZeros, a == new java.math.BigDecimal("10.5"), a.doubleValue, a.movePointLeft(2), BigDecimal(a) + 1) }
//> (11.50,110.2500,3.50,1,10.5,false,10.5,0.1050,11.50)
(new java.math.BigDecimal(0.5), new java.math.BigDecimal("100").stripTrailingZeros, new java.math.BigDecimal("100").stripTrailingZeros.toPlainString, java.math.BigDecimal.valueOf(2.0), new java.math.BigDecimal("1").divide(new java.math.BigDecimal("8")))
//> (0.5,1E+2,100,2.0,0.125)
new java.math.BigDecimal("1").divide(new java.math.BigDecimal("3"))
//> throws ArithmeticException
((1 to 25).map(BigInt(_)).product, BigInt(2).pow(100), BigInt("123456789012345678901234567890") % 97, BigInt(-7).mod(3), BigInt(255).toString(16), BigInt(1) << 70)
//> (15511210043330985984000000,1267650600228229401496703205376,52,2,ff,1180591620717411303424)
{ var x = 1L; x += 2; x *= 3; x /= 2; var d = 0.0; d += 1; var s = "a"; s += 1; (x, d, s) }
//> (4,1.0,a1)
{ val a = new Array[Double](2); a(0) = 1; a(1) += 2; (a.toList, new Array[String](1).toList, new Array[Boolean](1).toList, Array.ofDim[Long](2, 2).map(_.toList).toList) }
//> (List(1.0, 2.0),List(null),List(false),List(List(0, 0), List(0, 0)))
{ val r = new scala.util.Random(42); (r.nextInt(100), r.nextInt(), r.nextDouble(), r.nextBoolean(), r.nextLong(), r.shuffle(List(1, 2, 3, 4, 5))) }
//> (30,234785527,0.6832234717598454,false,-1068554554583376509,List(1, 2, 5, 3, 4))
(List(1, 2).foldLeft(0.0)(_ + _), List(1, 2).foldLeft(0L)(_ + _) << 32, List(1, 2, 4).sum / 3, List(1, 2, 4).sum.toDouble / 3, List(0.1, 0.2, 0.3).sum)
//> (3.0,12884901888,2,2.3333333333333335,0.6000000000000001)
{ case class M(d: Double, l: Long = 0); (M(1), M(1).copy(d = 2), M(l = 4, d = 'a')) }
//> (M(1.0,0),M(2.0,0),M(97.0,4))
{ val f: Int => Double = x => x; val g = (x: Double) => x; (f(1), g(1), List(1, 2).map(f)) }
//> (1.0,1.0,List(1.0, 2.0))
{ def avg(xs: Double*) = xs.sum / xs.size; (avg(1, 2), avg()) }
//> (1.5,NaN)
{ def ratio(a: Int, b: Int) = if (b == 0) 0 else a.toDouble / b; (ratio(1, 0), ratio(1, 2)) }
//> (0.0,0.5)
{ val xs = List(2.5); (if (xs.size > 3) xs.max else 0, xs.headOption.map(_ * 2).getOrElse(0.0), { val m = if (xs.nonEmpty) 0 else xs.sum / xs.size; m }) }
//> (0.0,5.0,0.0)
("a".hashCode, "hello world".hashCode, 1.5.hashCode, 5000000000L.hashCode, true.hashCode, (1, "a").hashCode, List(1, 2).hashCode, Some(1).hashCode, Set(1, 2).hashCode, Map(1 -> 2).hashCode, 'x'.hashCode, Nil.hashCode, None.hashCode)
//> (97,1794106052,1073217536,705032705,1231,-983221201,985731359,818387364,1453501670,359703249,120,473519988,2433880)
{ case class K(a: Int, b: String); case object Z; (K(1, "x").hashCode, Z.hashCode, 2.0.##, (1 to 3).hashCode, Vector(1, 2).hashCode) }
//> (462847767,90,2,387518613,985731359)
(1.compare(2), 2.5.compareTo(1.0), "a".compareTo("d"), "abc" compare "ab", true.compare(false), 'a'.compareTo('d'), 3.14159.formatted("%.2f"))
//> (-1,1,-3,1,1,-3,3.14)
(math.pow(1, Double.NaN), math.pow(-1, Double.PositiveInfinity), math.pow(Double.NaN, 0), math.pow(1, 5))
//> (NaN,NaN,1.0,1.0)
(BigInt(8) >> -1, BigInt(8) << -1, BigInt(-9) >> 1)
//> (16,4,-5)
BigDecimal("1E+40") + BigDecimal("1E-5")
//> 10000000000000000000000000000000000000000.00001
new java.math.BigDecimal(0.1f)
//> 0.100000001490116119384765625
('a'.max('b'), 'a' min 'b', (3: Byte).max(4: Byte).isInstanceOf[Byte], 1.max('a'))
//> (b,a,true,97)
