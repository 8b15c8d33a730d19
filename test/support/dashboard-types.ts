// Joins Grafana's published types into one for a dashboard file. They leave a panel's options and queries open, so
// each kind of panel is tied here to its own plugin's types.
import type * as grafana from '@grafana/schema';
import type * as heatmap from '@grafana/schema/dist/esm/raw/composable/heatmap/panelcfg/x/HeatmapPanelCfg_types.gen.js';
import type { PrometheusDataQuery } from '@grafana/schema/dist/esm/raw/composable/prometheus/dataquery/x/PrometheusDataQuery_types.gen.js';
import type * as stat from '@grafana/schema/dist/esm/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen.js';
import type * as timeseries from '@grafana/schema/dist/esm/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen.js';

/** JSON holds an enum's value, which TypeScript does not accept for the enum. */
type Json<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;

type Panel<Type, Options, Custom = never> = Omit<grafana.Panel, 'type' | 'options' | 'targets' | 'fieldConfig'> & {
  type: Type;
  options: Options;
  targets: (PrometheusDataQuery & { legendFormat: string })[];
  fieldConfig: Omit<grafana.FieldConfigSource, 'defaults'> & {
    defaults: Omit<grafana.FieldConfig, 'custom'> & { custom?: Custom };
  };
};

/** The published types lack these fields of the Prometheus data source, as they lack `legendFormat`. */
type Annotation = grafana.AnnotationQuery & Record<'expr' | 'step' | 'titleFormat' | 'textFormat', string>;

export type Dashboard = Json<
  Omit<grafana.Dashboard, 'panels' | 'annotations'> & {
    annotations: { list: Annotation[] };
    panels: (
      | grafana.RowPanel
      | Panel<'timeseries', timeseries.Options, timeseries.FieldConfig>
      | Panel<'stat', stat.Options>
      | Panel<'heatmap', heatmap.Options, heatmap.FieldConfig>
    )[];
  }
>;
