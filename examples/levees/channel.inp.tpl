[TITLE]
A made-up stream of 24 reaches. Where a reach begins, a side weir at bank height spills to the floodplain.

[OPTIONS]
FLOW_UNITS           CMS
FLOW_ROUTING         DYNWAVE
LINK_OFFSETS         DEPTH
START_DATE           01/01/2020
START_TIME           00:00:00
END_DATE             01/01/2020
END_TIME             02:30:00
REPORT_STEP          00:30:00
ROUTING_STEP         30
VARIABLE_STEP        0
INERTIAL_DAMPING     FULL
THREADS              1

[JUNCTIONS]
;;Name  Invert  MaxDepth  InitDepth
J01     19.995  5         0.3
J02     18.735  5         0.3
J03     17.595  5         0.3
J04     16.665  5         0.3
J05     15.315  5         0.3
J06     14.235  5         0.3
J07     13.335  5         0.3
J08     12.335  5         0.3
J09     11.485  5         0.3
J10     10.660  5         0.3
J11      9.485  5         0.3
J12      8.510  5         0.3
J13      7.760  5         0.3
J14      7.060  5         0.3
J15      6.180  5         0.3
J16      5.540  5         0.3
J17      4.780  5         0.3
J18      3.960  5         0.3
J19      3.360  5         0.3
J20      2.820  5         0.3
J21      2.130  5         0.3
J22      1.620  5         0.3
J23      1.155  5         0.3
J24      0.555  5         0.3

[OUTFALLS]
SEA  0  NORMAL

[STORAGE]
;;Low and wide, so that nothing flows back.
FLOODPLAIN  -10  10  0  FUNCTIONAL  0  0  1000000

[CONDUITS]
;;Name    From  To   Length  Manning  InOffset  OutOffset
reach_01  J01   J02  420     0.030    0         0
reach_02  J02   J03  380     0.030    0         0
reach_03  J03   J04  310     0.030    0         0
reach_04  J04   J05  450     0.025    0         0
reach_05  J05   J06  360     0.025    0         0
reach_06  J06   J07  300     0.025    0         0
reach_07  J07   J08  400     0.030    0         0
reach_08  J08   J09  340     0.030    0         0
reach_09  J09   J10  330     0.025    0         0
reach_10  J10   J11  470     0.025    0         0
reach_11  J11   J12  390     0.025    0         0
reach_12  J12   J13  300     0.016    0         0
reach_13  J13   J14  350     0.016    0         0
reach_14  J14   J15  440     0.025    0         0
reach_15  J15   J16  320     0.025    0         0
reach_16  J16   J17  380     0.030    0         0
reach_17  J17   J18  410     0.030    0         0
reach_18  J18   J19  300     0.025    0         0
reach_19  J19   J20  360     0.016    0         0
reach_20  J20   J21  460     0.016    0         0
reach_21  J21   J22  340     0.025    0         0
reach_22  J22   J23  310     0.025    0         0
reach_23  J23   J24  400     0.030    0         0
reach_24  J24   SEA  370     0.030    0         0

[WEIRS]
;;Name   From  To          Type        CrestHeight  Coefficient
bank_01  J01   FLOODPLAIN  TRANSVERSE  {bank_01:.4f}  1.6
bank_02  J02   FLOODPLAIN  TRANSVERSE  {bank_02:.4f}  1.6
bank_03  J03   FLOODPLAIN  TRANSVERSE  {bank_03:.4f}  1.6
bank_04  J04   FLOODPLAIN  TRANSVERSE  {bank_04:.4f}  1.6
bank_05  J05   FLOODPLAIN  TRANSVERSE  {bank_05:.4f}  1.6
bank_06  J06   FLOODPLAIN  TRANSVERSE  {bank_06:.4f}  1.6
bank_07  J07   FLOODPLAIN  TRANSVERSE  {bank_07:.4f}  1.6
bank_08  J08   FLOODPLAIN  TRANSVERSE  {bank_08:.4f}  1.6
bank_09  J09   FLOODPLAIN  TRANSVERSE  {bank_09:.4f}  1.6
bank_10  J10   FLOODPLAIN  TRANSVERSE  {bank_10:.4f}  1.6
bank_11  J11   FLOODPLAIN  TRANSVERSE  {bank_11:.4f}  1.6
bank_12  J12   FLOODPLAIN  TRANSVERSE  {bank_12:.4f}  1.6
bank_13  J13   FLOODPLAIN  TRANSVERSE  {bank_13:.4f}  1.6
bank_14  J14   FLOODPLAIN  TRANSVERSE  {bank_14:.4f}  1.6
bank_15  J15   FLOODPLAIN  TRANSVERSE  {bank_15:.4f}  1.6
bank_16  J16   FLOODPLAIN  TRANSVERSE  {bank_16:.4f}  1.6
bank_17  J17   FLOODPLAIN  TRANSVERSE  {bank_17:.4f}  1.6
bank_18  J18   FLOODPLAIN  TRANSVERSE  {bank_18:.4f}  1.6
bank_19  J19   FLOODPLAIN  TRANSVERSE  {bank_19:.4f}  1.6
bank_20  J20   FLOODPLAIN  TRANSVERSE  {bank_20:.4f}  1.6
bank_21  J21   FLOODPLAIN  TRANSVERSE  {bank_21:.4f}  1.6
bank_22  J22   FLOODPLAIN  TRANSVERSE  {bank_22:.4f}  1.6
bank_23  J23   FLOODPLAIN  TRANSVERSE  {bank_23:.4f}  1.6
bank_24  J24   FLOODPLAIN  TRANSVERSE  {bank_24:.4f}  1.6

[XSECTIONS]
;;Link    Shape        Height  Width  Side slopes
reach_01  TRAPEZOIDAL  5       12.5   1  1
reach_02  TRAPEZOIDAL  5       11.5   1  1
reach_03  TRAPEZOIDAL  5        7.5   1  1
reach_04  TRAPEZOIDAL  5        7.5   1  1
reach_05  TRAPEZOIDAL  5       10.5   1  1
reach_06  TRAPEZOIDAL  5       11.0   1  1
reach_07  TRAPEZOIDAL  5       12.5   1  1
reach_08  TRAPEZOIDAL  5        7.0   1  1
reach_09  TRAPEZOIDAL  5       12.0   1  1
reach_10  TRAPEZOIDAL  5       15.5   1  1
reach_11  TRAPEZOIDAL  5       14.0   1  1
reach_12  TRAPEZOIDAL  5        6.0   1  1
reach_13  TRAPEZOIDAL  5        5.0   1  1
reach_14  TRAPEZOIDAL  5       12.0   1  1
reach_15  TRAPEZOIDAL  5       16.5   1  1
reach_16  TRAPEZOIDAL  5       20.5   1  1
reach_17  TRAPEZOIDAL  5       20.5   1  1
reach_18  TRAPEZOIDAL  5       11.5   1  1
reach_19  TRAPEZOIDAL  5       10.0   1  1
reach_20  TRAPEZOIDAL  5       15.0   1  1
reach_21  TRAPEZOIDAL  5       21.5   1  1
reach_22  TRAPEZOIDAL  5       12.0   1  1
reach_23  TRAPEZOIDAL  5       21.0   1  1
reach_24  TRAPEZOIDAL  5       27.0   1  1
bank_01   RECT_OPEN    2       42.0   0  0
bank_02   RECT_OPEN    2       38.0   0  0
bank_03   RECT_OPEN    2       31.0   0  0
bank_04   RECT_OPEN    2       45.0   0  0
bank_05   RECT_OPEN    2       36.0   0  0
bank_06   RECT_OPEN    2       30.0   0  0
bank_07   RECT_OPEN    2       40.0   0  0
bank_08   RECT_OPEN    2       34.0   0  0
bank_09   RECT_OPEN    2       33.0   0  0
bank_10   RECT_OPEN    2       47.0   0  0
bank_11   RECT_OPEN    2       39.0   0  0
bank_12   RECT_OPEN    2       30.0   0  0
bank_13   RECT_OPEN    2       35.0   0  0
bank_14   RECT_OPEN    2       44.0   0  0
bank_15   RECT_OPEN    2       32.0   0  0
bank_16   RECT_OPEN    2       38.0   0  0
bank_17   RECT_OPEN    2       41.0   0  0
bank_18   RECT_OPEN    2       30.0   0  0
bank_19   RECT_OPEN    2       36.0   0  0
bank_20   RECT_OPEN    2       46.0   0  0
bank_21   RECT_OPEN    2       34.0   0  0
bank_22   RECT_OPEN    2       31.0   0  0
bank_23   RECT_OPEN    2       40.0   0  0
bank_24   RECT_OPEN    2       37.0   0  0

[INFLOWS]
;;The stream and two tributaries, with their peaks above a base flow.
;;Node  What  Series  Type  Units  Peak  Base
J01     FLOW  storm   FLOW  1      60    3
J09     FLOW  storm   FLOW  1      24    1
J17     FLOW  storm   FLOW  1      20    1

[TIMESERIES]
storm  0:00  0
storm  0:10  0.1
storm  0:20  0.35
storm  0:30  0.7
storm  0:40  0.93
storm  0:50  1
storm  1:00  0.95
storm  1:15  0.7
storm  1:30  0.42
storm  1:45  0.2
storm  2:00  0.08
storm  2:30  0
